"""Two things that Streamlit does by default and that no setting of its own turns off."""

from starlette.formparsers import MultiPartParser
from streamlit import net_util


def keep_data_on_this_machine() -> None:
    # An upload above 1 MB would be spooled to a temporary file. Zero means never.
    MultiPartParser.spool_max_size = 0
    # A connection from an unknown origin would make Streamlit ask the internet for our address.
    for lookup in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, lookup, lambda: None)
