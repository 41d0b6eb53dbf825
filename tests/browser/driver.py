"""Start the real command on loopback, and use its pages as a person would."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

COMMAND = (sys.executable, "-m", "vesselslope_dashboard")
QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# The page is at rest once the script has ended and everything it sent has been drawn.
AT_REST = """() => document.querySelector('[data-test-script-state=notRunning]')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')
    && [...document.querySelectorAll('[data-testid=stPlotlyChart]')]
        .every(chart => chart.querySelector('.main-svg'))"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serving(folder, command=COMMAND, flags=("--no-browser", "--port")):
    """Run a server from `folder`, which is also its home and its place for temporary files."""
    port = free_port()
    environment = os.environ | {"HOME": str(folder), "TMPDIR": str(folder)}
    with (folder / "server.log").open("w") as log:
        process = subprocess.Popen(
            [*command, *flags, str(port)], cwd=folder, env=environment, stdout=log, stderr=log
        )
    url = f"http://127.0.0.1:{port}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        for _ in range(600):
            try:
                direct.open(f"{url}/_stcore/health", timeout=2).close()
                break
            except OSError:
                assert process.poll() is None, (folder / "server.log").read_text()
                time.sleep(0.2)
        yield url
    finally:
        process.terminate()
        process.wait(30)


def launch_chromium(playwright):
    path = os.environ.get("VESSELSLOPE_CHROMIUM") or shutil.which("chromium")
    return playwright.chromium.launch(executable_path=path, args=QUIET_BROWSER)


class Visitor:
    def __init__(self, browser, url, width=1366, height=768, theme="light"):
        viewport = {"width": width, "height": height}
        self.context = browser.new_context(
            viewport=viewport, color_scheme=theme, ignore_https_errors=True
        )
        self.context.set_default_timeout(
            int(os.environ.get("VESSELSLOPE_BROWSER_TIMEOUT_MS", 90_000))
        )
        self.page = self.context.new_page()
        self.requests = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.main = self.page.get_by_test_id("stMain")
        self.page.goto(url)
        self.sees("Component 1")

    def sees(self, text):
        self.main.get_by_text(text).filter(visible=True).first.wait_for()
        self.page.wait_for_function(AT_REST)

    def open(self, title):
        link = (
            self.page.get_by_test_id("stTopNavLink")
            .filter(visible=True)
            .get_by_text(title, exact=True)
        )
        if not link.count():  # a narrow window folds the last pages into a menu
            self.page.get_by_test_id("stTopNavSection").filter(visible=True).click()
            link = self.page.get_by_role("link", name=title, exact=True).filter(visible=True)
        link.first.click()
        self.main.get_by_role("heading", name=title, exact=True).wait_for()
        self.page.wait_for_function(AT_REST)

    def tab(self, name, then):
        self.main.get_by_role("tab", name=name).click()
        self.sees(then)

    def press(self, name, then):
        self.main.get_by_role("button", name=name).first.click()
        self.sees(then)

    def upload(self, *paths, then):
        self.page.get_by_test_id("stSidebar").locator("input[type=file]").set_input_files(paths)
        self.sees(then)

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).click()
        self.page.get_by_role("option", name=option, exact=True).click()

    def nudge(self, label, key):
        self.page.get_by_role("slider", name=label).first.press(key)

    def click_point(self, point):
        box = point.bounding_box()
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
        self.page.locator(".hovertext").first.wait_for()
        self.page.mouse.down()
        self.page.mouse.up()

    def download(self, name, from_menu=True):
        if from_menu:
            self.main.get_by_test_id("stPopoverButton").first.click()
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).filter(visible=True).last.click()
        self.page.keyboard.press("Escape")
        self.page.wait_for_function(AT_REST)
        return download.value.path()
