"""Files that ship inside the package in a wheel, and beside it in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).parent
_ROOT = PACKAGE if (PACKAGE / ".streamlit").is_dir() else PACKAGE.parents[1]
CONFIG = _ROOT / ".streamlit" / "config.toml"
