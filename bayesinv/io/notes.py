"""Notices about many files, said once."""

from collections.abc import Iterable, Sequence

from bayesinv.messages import Notice


class Notes:
    """Collects notices by file, and gives one for all the files that had the same."""

    def __init__(self) -> None:
        self._names: dict[Notice, dict[str, None]] = {}

    def say(self, name: str, code: str, message: str) -> None:
        self._names.setdefault(Notice(code, message, warning=False), {})[name] = None

    def warn(self, name: str, code: str, message: str) -> None:
        self._names.setdefault(Notice(code, message), {})[name] = None

    def extend(self, other: "Notes") -> None:
        for notice, names in other._names.items():
            self._names.setdefault(notice, {}).update(names)

    def notices(self) -> list[Notice]:
        return [
            Notice(
                notice.code,
                f"{some(list(names), 8 if notice.warning else 2)}: {notice.message}",
                notice.warning,
            )
            for notice, names in self._names.items()
        ]


def some(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    if len(items) <= most + 1:
        return ", ".join(map(str, items))
    return f"{', '.join(map(str, items[:most]))} and {len(items) - most} more"


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """Such as "line 4" or "lines 1-3, 7"."""
    ordered = sorted(set(numbers))
    runs: list[list[int]] = []
    for number in ordered:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    spans = [f"{first}-{last}" if last > first else f"{first}" for first, last in runs]
    return f"{noun}{'s' if len(ordered) > 1 else ''} {some(spans)}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
