"""Take the manual's screenshots again, of the simulated sample: python docs/screenshots.py"""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests" / "browser"))
from driver import Visitor, launch_chromium, serving  # noqa: E402

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder)) as url,
        sync_playwright() as playwright,
    ):
        visitor = Visitor(launch_chromium(playwright), url, height=768)
        visitor.page.screenshot(path=DOCS / "components.png")
        visitor.page.set_viewport_size({"width": 1366, "height": 1150})
        visitor.open("Vessel")
        visitor.choose("Vessel", "SIM-003")
        visitor.sees("1 focal drop (")
        visitor.main.get_by_text("Virtual stent").click()
        visitor.sees("Flow-corrected")
        visitor.page.mouse.move(0, 0)
        visitor.page.wait_for_timeout(500)
        visitor.page.screenshot(path=DOCS / "vessel.png")
        visitor.main.get_by_text("Virtual stent").click()
        visitor.page.set_viewport_size({"width": 1366, "height": 900})
        visitor.page.get_by_role("button", name="Try a simulated PCI study").click()
        visitor.sees("What is left")
        visitor.page.mouse.move(0, 0)
        visitor.page.wait_for_timeout(500)
        visitor.page.screenshot(path=DOCS / "before_after.png")
