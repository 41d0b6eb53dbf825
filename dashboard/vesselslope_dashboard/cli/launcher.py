"""Start the dashboard's server."""

import gc
import importlib
import tomllib
from collections.abc import Iterator, Mapping

from streamlit.web import cli

from vesselslope import DerivativeMFPCA
from vesselslope.results import sample_cohort
from vesselslope_dashboard.resources import CONFIG, PACKAGE
from vesselslope_dashboard.ui.privacy import keep_data_on_this_machine


def launch(port: int | None, open_browser: bool, proxy_host: str | None) -> None:
    config = tomllib.loads(CONFIG.read_text(encoding="utf-8"))
    config["server"]["headless"] = not open_browser
    if port is not None:
        config["server"]["port"] = port
    if proxy_host:
        config["server"]["allowedHosts"].append(proxy_host)
        config["server"]["corsAllowedOrigins"] = [f"https://{proxy_host}"]
    keep_data_on_this_machine()
    _warm_up()
    cli.main(["run", str(PACKAGE / "app.py"), *_flags(config)], prog_name="vesselslope")


def _flags(config: Mapping[str, object], prefix: str = "--") -> Iterator[str]:
    for name, value in config.items():
        if isinstance(value, Mapping):
            yield from _flags(value, f"{prefix}{name}.")
        else:
            values = value if isinstance(value, list) else [value]
            yield from (f"{prefix}{name}={one}" for one in values)


def _warm_up() -> None:
    """Do before the first visitor arrives what they would otherwise wait for."""
    importlib.import_module("vesselslope_dashboard.ui.sidebar")
    DerivativeMFPCA(align="lesion").fit(sample_cohort("auto"))
    # Streamlit collects garbage after every redraw; spare it the libraries' long-lived objects.
    gc.freeze()
