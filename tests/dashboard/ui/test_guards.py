import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from starlette.requests import Request
from streamlit.web.server.server_util import is_url_from_allowed_origins

from vesselslope_dashboard.cli.main import _parser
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


RENAMED = {
    "write uploads to disk": "P = starlette.formparsers.MultiPartParser; start = P.__init__\n"
    "P.__init__ = lambda self, *a, **k: start(self, *a, **k) or setattr(self, 'spool_max_size', 9)",
    "contact other hosts": "server_util.net_util = types.SimpleNamespace(**vars(net_util))",
    "keep closed tabs' data": "storage.MemorySessionStorage.__init__ = lambda self: None",
}


@pytest.mark.parametrize("fault", RENAMED)
def test_launch_is_refused_when_a_library_has_outgrown_its_patch(fault):
    code = f"""
import types, starlette.formparsers
from streamlit import net_util
from streamlit.runtime import memory_session_storage as storage
from streamlit.web import cli
from streamlit.web.server import server_util
from vesselslope_dashboard.cli.main import main
cli.main = lambda *_, **__: None
{RENAMED[fault]}
raise SystemExit(main(["--no-browser"]))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 2
    assert [one for one in RENAMED if one in done.stderr] == [fault]
    assert "pip install" in done.stderr


@pytest.mark.parametrize(
    "given", ["lab.example", "Lab.example:8443", "https://lab.example/", "http://lab.example:80"]
)
def test_a_proxy_is_named_with_or_without_scheme_and_port(given):
    assert _parser().parse_args(["--proxy-host", given]).proxy_host == "lab.example"


@pytest.mark.parametrize(
    "given", ["https://lab.example/vessels", "lab.example:x", "https://", "a b"]
)
def test_an_address_that_cannot_work_is_refused(given, capsys):
    with pytest.raises(SystemExit):
        _parser().parse_args(["--proxy-host", given])
    assert "--proxy-host: " in capsys.readouterr().err
