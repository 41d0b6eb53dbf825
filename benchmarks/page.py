"""The dashboard's response in Chromium, beside a bare Streamlit page with as many light charts.

    python benchmarks/page.py [LARGE_COHORT.csv]

A time runs from the action until the script has ended and every chart is drawn with its new
content. With a file, it also times each page after uploading that.
"""

import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "browser"))
from driver import AT_REST, Visitor, launch_chromium, serving

REPEATS = 9
BARE = [
    *(sys.executable, "-m", "streamlit", "run", str(Path(__file__).with_name("bare_page.py"))),
    *("--server.address=127.0.0.1", "--server.headless=true", "--browser.gatherUsageStats=false"),
]
# Changes whenever any chart's drawing does.
DRAWING = """() => [...document.querySelectorAll('.js-plotly-plot')]
    .map(plot => plot.querySelector('.js-line, .point')?.outerHTML ?? '').join()"""
N_DRAWN = "document.querySelectorAll('.js-plotly-plot:has(.js-line, .point)').length"


def timed(page, action, n_charts):
    time.sleep(0.5)
    before = page.evaluate(DRAWING)
    started = time.perf_counter()
    action()
    done = f"old => {N_DRAWN} == {n_charts} && ({AT_REST})() && ({DRAWING})() != old"
    page.wait_for_function(done, arg=before)
    return time.perf_counter() - started


def one_visit(browser, url):
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    started = time.perf_counter()
    page.goto(url)
    page.wait_for_function(f"{N_DRAWN} > 0")
    yield "first chart", time.perf_counter() - started
    page.wait_for_function(f"{N_DRAWN} == 5 && ({AT_REST})()")

    def link(title):
        return (
            page.get_by_test_id("stTopNavLink")
            .filter(visible=True)
            .get_by_text(title, exact=True)
            .click
        )

    slider = page.get_by_role("slider", name="Components (K)")
    yield "change K", timed(page, partial(slider.press, "ArrowRight"), 6)
    timed(page, partial(slider.press, "ArrowLeft"), 5)
    yield "open Scores", timed(page, link("Scores"), 1)
    yield "open Vessel", timed(page, link("Vessel"), 2)
    yield "next vessel", timed(page, page.get_by_role("button", name="Next").click, 2)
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
