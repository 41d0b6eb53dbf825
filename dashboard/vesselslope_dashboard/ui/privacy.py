"""Two things that Streamlit does by default and that no setting of its own turns off."""

import asyncio
from contextlib import suppress
from typing import Any
from unittest import mock

from starlette.formparsers import MultiPartParser
from starlette.requests import Request
from streamlit import net_util
from streamlit.web.server import server_util

_UPLOAD = b'--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n%s\r\n--b--\r\n'


def keep_data_on_this_machine() -> None:
    # An upload above 1 MB would be spooled to a temporary file. Zero means never.
    MultiPartParser.spool_max_size = 0
    # A connection from an unknown origin would make Streamlit ask the internet for our address.
    for lookup in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, lookup, lambda: None)


# These two take the files or the network away from the whole process for a moment, so they are
# for launch alone.
def keeps_uploads_in_memory() -> bool:
    with (
        mock.patch("tempfile.TemporaryFile", side_effect=OSError) as temporary_file,
        suppress(OSError),
    ):
        asyncio.run(_parse_an_upload())
    return not temporary_file.called


def contacts_no_other_host() -> bool:
    with (
        mock.patch("socket.socket", side_effect=OSError) as connection,
        mock.patch("socket.getaddrinfo", side_effect=OSError) as name_lookup,
        suppress(OSError),
    ):
        server_util.is_url_from_allowed_origins("http://elsewhere.invalid")
    return not (connection.called or name_lookup.called)


async def _parse_an_upload() -> None:
    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": _UPLOAD % bytes(2**24)}

    headers = [(b"content-type", b"multipart/form-data; boundary=b")]
    async with Request({"type": "http", "headers": headers}, receive).form():
        pass
