"""Notices about many files, said once."""

from bayesinv.core.messages import Notice, some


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
