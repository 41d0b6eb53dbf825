"""The dashboard's response in Chromium, beside a bare Streamlit page with as many light charts.

    python benchmarks/page.py [LARGE_COHORT.csv]

A time runs from the action until the script has ended and every chart is drawn with its new
content. With a file, it also times each page after uploading that.
"""

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright

from peer_worker import peak_megabytes

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "browser"))
from driver import AT_REST, Visitor, launch_chromium, serving

REPEATS = 11
BARE = [
    *(sys.executable, "-m", "streamlit", "run", str(Path(__file__).with_name("bare_page.py"))),
    *("--server.address=127.0.0.1", "--server.headless=true", "--browser.gatherUsageStats=false"),
]
# Plotly gives a chart new trace data when it has taken in a new figure.
MARK = (
    "() => document.querySelectorAll('.js-plotly-plot').forEach(plot => plot.seen = plot._fullData)"
)
DRAWN = (
    "[...document.querySelectorAll('.js-plotly-plot')].filter(plot => plot.querySelector('.trace'))"
)


def timed(page, action, n_charts):
    time.sleep(0.5)
    page.evaluate(MARK)
    started = time.perf_counter()
    action()
    is_new = f"{DRAWN}.some(plot => plot.seen !== plot._fullData)"
    page.wait_for_function(f"{DRAWN}.length == {n_charts} && {is_new} && ({AT_REST})()")
    return time.perf_counter() - started


def one_visit(browser, url):
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    started = time.perf_counter()
    page.goto(url)
    page.wait_for_function(f"{DRAWN}.length > 0")
    yield "first chart", time.perf_counter() - started
    page.wait_for_function(f"{DRAWN}.length == 5 && ({AT_REST})()")

    def click(element):
        """Found beforehand, since Playwright's search takes longer on a fuller page."""
        box = element.bounding_box()
        return partial(page.mouse.click, box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def link(title):
        links = page.get_by_test_id("stTopNavLink").filter(visible=True)
        return click(links.get_by_text(title, exact=True))

    page.get_by_role("slider", name="Components (K)").focus()
    yield "change K", timed(page, partial(page.keyboard.press, "ArrowRight"), 6)
    page.keyboard.press("ArrowLeft")
    page.wait_for_function(f"{DRAWN}.length == 5 && ({AT_REST})()")
    yield "open Scores", timed(page, link("Scores"), 1)
    yield "open Vessel", timed(page, link("Vessel"), 2)
    yield "next vessel", timed(page, click(page.get_by_role("button", name="Next")), 2)
    yield "open Components", timed(page, link("Components"), 5)
    page.context.close()


def large_cohort(browser, url, path):
    visitor = Visitor(browser, url)
    visitor.context.set_default_timeout(600_000)
    steps = {
        "upload and fit": lambda: visitor.upload(path, then=f"{path.name} ·"),
        "change K": lambda: (
            visitor.nudge("Components (K)", "ArrowRight"),
            visitor.sees("Component 6"),
        ),
        "open Scores": lambda: (visitor.open("Scores"), visitor.sees("Only a random")),
        "open Data": lambda: (visitor.open("Data"), visitor.sees("Only a random")),
        "open Vessel": lambda: (visitor.open("Vessel"), visitor.sees("Scores against")),
        "list all vessels, the first time": lambda: visitor.tab("All vessels", "Click a heading"),
    }
    for name, step in steps.items():
        started = time.perf_counter()
        step()
        print(f"{path.name}, {name}: {time.perf_counter() - started:.1f} s", flush=True)
    port = url.rpartition(":")[2]
    server = subprocess.check_output(["pgrep", "-of", f"vesselslope_dashboard .*--port {port}"])
    print(f"the server and its workers, at their peaks: {peak_megabytes(int(server)):.0f} MB")


def main(large=None):
    with (
        tempfile.TemporaryDirectory() as ours,
        tempfile.TemporaryDirectory() as theirs,
        serving(Path(ours)) as url,
        serving(Path(theirs), BARE, ["--server.port"]) as bare_url,
        sync_playwright() as playwright,
    ):
        browser, times = launch_chromium(playwright), defaultdict(list)
        for _ in range(REPEATS):
            for name, address in (("vesselslope", url), ("bare", bare_url)):
                for action, seconds in one_visit(browser, address):
                    times[action, name].append(seconds)
        medians = pd.DataFrame(times).median().unstack(sort=False)
        print(medians.assign(ratio=medians.vesselslope / medians.bare).round(2), flush=True)
        if large:
            large_cohort(browser, url, Path(large))


if __name__ == "__main__":
    main(*sys.argv[1:])
