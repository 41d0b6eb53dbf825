"""python -m vesselslope_dashboard, for where the vesselslope command is not on the PATH."""

from vesselslope_dashboard.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
