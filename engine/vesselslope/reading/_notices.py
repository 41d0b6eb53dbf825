"""The record of what the reader did."""

from collections.abc import Iterable

from vesselslope.data._cohort import Notice, NoticeKind


class Notices:
    """Collects notices. One that holds for many files is listed once."""

    def __init__(self, earlier: Iterable[Notice] = ()) -> None:
        self._sources: dict[tuple[NoticeKind, str, str], dict[str, None]] = {}
        for notice in earlier:
            self.add(notice.kind, notice.source, notice.message, notice.vessel_id)

    def add(self, kind: NoticeKind, source: str, message: str, vessel_id: str = "") -> None:
        self._sources.setdefault((kind, message, vessel_id), {})[source] = None

    def listed(self) -> tuple[Notice, ...]:
        return tuple(
            Notice(kind, message, name_sources(sources), vessel_id)
            for (kind, message, vessel_id), sources in self._sources.items()
        )


def name_sources(sources: Iterable[str]) -> str:
    names = list(dict.fromkeys(sources))
    return " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1:,} more"
