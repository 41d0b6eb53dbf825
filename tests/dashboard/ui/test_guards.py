import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from starlette.requests import Request
from streamlit.web.server.server_util import is_url_from_allowed_origins

from vesselslope_dashboard.ui.privacy import keep_data_on_this_machine


def test_a_large_upload_is_not_spooled_to_disk():
    body = b'--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n%s\r\n--b--\r\n'
    headers = [(b"content-type", b"multipart/form-data; boundary=b")]

    async def receive():
        return {"type": "http.request", "body": body % bytes(3_000_000)}

    async def is_on_disk():
        async with Request({"type": "http", "headers": headers}, receive).form() as form:
            return form["f"].file._rolled

    keep_data_on_this_machine()
    with ThreadPoolExecutor(1) as thread:  # Playwright may be running a loop in this one
        assert not thread.submit(asyncio.run, is_on_disk()).result()


def test_an_unknown_origin_is_refused_without_opening_a_socket(monkeypatch):
    opened = []
    monkeypatch.setattr("socket.socket", lambda *arguments: opened.append(arguments) or 1 / 0)
    monkeypatch.setattr(
        "socket.getaddrinfo", lambda *arguments, **_: opened.append(arguments) or []
    )
    keep_data_on_this_machine()
    assert not is_url_from_allowed_origins("http://elsewhere.invalid")
    assert opened == []


def test_the_engine_imports_neither_streamlit_nor_plotly():
    code = (
        "import sys; from vesselslope import *; print({'streamlit', 'plotly'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
