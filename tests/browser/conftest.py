import pytest
from driver import Visitor, launch_chromium, serving
from playwright.sync_api import Error, sync_playwright

from support import skip_or_fail


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = launch_chromium(playwright)
        except Error:
            skip_or_fail("no Chromium: install it, or run 'playwright install chromium'")
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def server_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="session")
def url(browser, server_folder):
    with serving(server_folder) as address:
        yield address


@pytest.fixture
def visit(browser, url):
    visitors = []
    yield lambda: visitors.append(Visitor(browser, url)) or visitors[-1]
    for visitor in visitors:
        visitor.context.close()
