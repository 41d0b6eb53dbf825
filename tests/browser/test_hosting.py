"""Several visitors, closed tabs, and a proxy in front."""

import io
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from driver import Visitor, free_port, serving

from support import skip_or_fail, vessels
from vesselslope.simulation import run_study

HOSTING = Path(__file__).parents[2] / "docs" / "hosting.md"
# Clearing must not be helped by the lifetime, which is longer than `eventually` waits.
LIFETIMES = {"closes the tab": 3, "clears their data": 70}
# The real command, with a short lifetime and a file that says how many objects hold the upload.
WATCHED = """
import gc, pathlib, sys, threading, time
from streamlit.runtime.uploaded_file_manager import UploadedFileRec
from vesselslope import Cohort
from vesselslope_dashboard.cli import launcher, main

short = launcher.CONFIG.read_text().replace("SessionTTL = 600", f"SessionTTL = {sys.argv[1]}")
launcher.CONFIG = pathlib.Path("short.toml")
launcher.CONFIG.write_text(short)

def holders():
    # Listing every object would also take hold of tuples that other threads are still building,
    # which fails there with a SystemError. An instance refers to its class.
    return sum(
        (type(one) is Cohort and "secret" in one.origin) or type(one) is UploadedFileRec
        for one in gc.get_referrers(Cohort, UploadedFileRec)
    )

def watch():
    while True:
        pathlib.Path("count").write_text(str(holders()))
        pathlib.Path("count").replace("holders")
        time.sleep(0.3)

threading.Thread(target=watch, daemon=True).start()
main.main(sys.argv[2:])
"""


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def start_study(visitor, runs):
    visitor.main.get_by_role("spinbutton", name="Runs").fill(str(runs))
    visitor.page.keyboard.press("Enter")
    visitor.main.get_by_role("button", name="Run the study").click()
    visitor.main.get_by_text("Simulating").wait_for()


def test_one_visitor_s_interruption_leaves_another_s_job_alone(visit):
    leaver, stayer = visit(), visit()
    leaver.open("Simulation")
    stayer.open("Simulation")
    start_study(leaver, 500)
    start_study(stayer, 3)
    leaver.main.get_by_role("button", name="Run the study").click()
    leaver.page.get_by_test_id("stTopNavLink").get_by_text("Data").filter(visible=True).click()
    assert stayer.main.get_by_text("Simulating").is_visible()
    stayer.sees("3 runs of each")
    runs = pd.read_csv(stayer.download("Every run", from_menu=False))
    expected = run_study(runs.setting.unique()[:1].tolist(), ["direct"], 3, 0)
    found = runs[(runs.setting == runs.setting[0]) & (runs.method == "direct")]
    assert found.rmise_percent.tolist() == pytest.approx(expected.rmise_percent.tolist())
    leaver.open("Simulation")
    start_study(leaver, 500)
    start_study(leaver, 1)
    leaver.sees("1 run of each")


def test_a_slow_download_survives_busy_neighbours_and_goes_with_its_data(visit, tmp_path):
    vessels(12).to_csv(path := tmp_path / "study.csv", index=False)
    visitor, neighbour = visit(), visit()
    visitor.upload(path, then="study.csv · 12 vessels")
    visitor.main.get_by_test_id("stPopoverButton").click()
    with visitor.page.expect_download() as download:
        visitor.page.get_by_role("button", name="Summary tables (Excel)").click()
    # As a browser on a slow network would, this one asks for the file only after a while.
    for page in ("Scores", "Vessel", "Data"):
        neighbour.open(page)
    late = visitor.context.request.get(download.value.url)
    assert (late.status, late.body()) == (200, download.value.path().read_bytes())
    assert len(pd.read_excel(io.BytesIO(late.body()), "vessels", engine="openpyxl")) == 12
    visitor.page.keyboard.press("Escape")
    visitor.page.get_by_role("button", name="Clear my data").first.click()
    visitor.sees("simulated_cohort.csv")
    assert visitor.context.request.get(download.value.url).status == 404


@pytest.fixture
def watched(browser, tmp_path_factory, leaving):
    folder, lifetime = tmp_path_factory.mktemp("watched"), LIFETIMES[leaving]
    with serving(folder, (sys.executable, "-c", WATCHED, str(lifetime))) as url:
        yield url, lambda: int((folder / "holders").read_text())


@pytest.mark.parametrize("leaving", LIFETIMES)
def test_data_leave_the_memory_of_a_quiet_server(browser, watched, tmp_path, leaving):
    url, holders = watched
    vessels(12).to_csv(path := tmp_path / "secret.csv", index=False)
    visitor = Visitor(browser, url)
    assert not visitor.page.get_by_role("button", name="Clear my data").count()
    visitor.upload(path, then="secret.csv · 12 vessels")
    visitor.open("Vessel")
    visitor.main.get_by_test_id("stPopoverButton").first.click()
    with visitor.page.expect_download() as download:
        visitor.page.get_by_role("button", name="Scores (CSV)").click()
    assert "score_1" in download.value.path().read_text()
    address = download.value.url
    eventually(lambda: holders() >= 2)
    if leaving == "closes the tab":
        visitor.context.close()
    else:
        visitor.page.keyboard.press("Escape")
        visitor.page.get_by_role("button", name="Clear my data").first.click()
        visitor.sees("simulated_cohort.csv")
        assert "secret" not in visitor.page.content()
    eventually(lambda: holders() == 0)
    outsider = browser.new_context()
    eventually(lambda: outsider.request.get(address).status == 404)
    outsider.close()
    visitor.context.close()


@contextmanager
def nginx(folder, port, upstream):
    """The manual's own configuration, moved to loopback and to a certificate made here."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not program:
        skip_or_fail("no nginx")
    certificate = "req -x509 -newkey rsa:2048 -nodes -subj /CN=t -keyout t.key -out t.crt"
    subprocess.run(["openssl", *certificate.split()], cwd=folder, check=True, capture_output=True)
    server = re.search(r"```nginx\n(.*?)```", HOSTING.read_text(), re.DOTALL)[1]
    server = server.replace("443", f"127.0.0.1:{port}").replace("http://127.0.0.1:8501", upstream)
    server = server.replace("/etc/ssl/vesselslope", str(folder / "t"))
    # Nothing may be buffered to disk: these folders are removed once nginx has made them.
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    spools = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{{spools}{server}}}"
    )
    process = subprocess.Popen([program, "-e", "stderr", "-c", folder / "nginx.conf"])

    def is_listening():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        eventually(lambda: is_listening() and (folder / "pid").exists())
        for kind in kinds:
            (folder / kind).rmdir()
        yield
    finally:
        process.terminate()
        process.wait(30)


def test_upload_and_download_behind_nginx(browser, tmp_path):
    port = free_port()
    public = f"https://vessels.localhost:{port}"  # browsers take any such name for loopback
    vessels(700).to_csv(path := tmp_path / "large.csv", index=False)
    assert path.stat().st_size > 2**20  # nginx's usual limit
    flags = ("--no-browser", "--proxy-host", public, "--port")
    with serving(tmp_path, flags=flags) as url, nginx(tmp_path, port, url):
        visitor = Visitor(browser, public)
        visitor.upload(path, then="large.csv · 700 vessels")
        assert len(pd.read_csv(visitor.download("Scores (CSV)"))) == 700
        visitor.context.close()
