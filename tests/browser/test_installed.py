"""The package as a user gets it: installed outside the checkout, and run from another folder."""

import os
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from driver import Visitor, serving

from support import ROOT, SAMPLE, skip_or_fail


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_has_its_theme_its_sample_and_only_loopback(
    browser, tmp_path, monkeypatch, source
):
    pip, target = (sys.executable, "-m", "pip"), tmp_path / "site"
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    elif not (ROOT / ".git").exists():
        skip_or_fail("this is not a git checkout")
    run(*pip, "install", "--no-deps", "--no-build-isolation", "--target", target, requirement)
    monkeypatch.setenv("PYTHONPATH", str(target))
    config = run(
        sys.executable,
        "-c",
        "from vesselslope_dashboard.resources import CONFIG; print(CONFIG)",
        cwd=tmp_path,
    )
    assert config.startswith(str(target))

    command = next(target.glob("*/vesselslope" + ".exe" * (os.name == "nt")))
    assert "185 vessels" in run(command, "analyze", SAMPLE, "--out", "out", cwd=tmp_path)
    with serving(tmp_path, [command]) as url:
        visitor = Visitor(browser, url)
        visitor.sees("simulated_cohort.csv · 185 vessels")
        selected = visitor.main.get_by_role("tab", name="Shapes")
        assert selected.evaluate("tab => getComputedStyle(tab).color") == "rgb(11, 110, 138)"
        visitor.context.close()
        # A server bound to every interface would answer on this other loopback address too.
        with pytest.raises((ConnectionError, TimeoutError)):
            socket.create_connection(("127.0.0.2", urlsplit(url).port), timeout=2)
