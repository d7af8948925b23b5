"""The title block of a report: what it is for, and who answers for it."""

import datetime
from dataclasses import dataclass, fields, replace
from pathlib import Path

from bayesinv.core.messages import InputError
from bayesinv.io.model_file import read_model
from bayesinv.io.output.folder import REPORT, add_to_summary
from bayesinv.report.page import with_title_block

_EXAMPLE = 'project = "Harbour wall", with each value in quotes'


@dataclass(frozen=True)
class TitleBlock:
    """The entries at the head of a report. Each is free text, and those left empty are not shown.

    Parameters
    ----------
    project, site
        Their names or numbers.
    coordinates
        Of the site, with their system, such as "41.2766 S, 174.7890 E (WGS 84)".
    date
        Of the survey or of the report. It is never filled in automatically.
    author
        Who signs the report.
    """

    project: str = ""
    site: str = ""
    coordinates: str = ""
    date: str = ""
    author: str = ""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _as_text(name, value))

    def entries(self) -> dict[str, str]:
        """Those that are not empty."""
        return {name: text for name, text in vars(self).items() if text}

    def updated(self, other: "TitleBlock") -> "TitleBlock":
        """With the entries of `other` in place of its own."""
        return replace(self, **other.entries())


def as_title_block(given: TitleBlock | str | Path | None) -> TitleBlock:
    """Resolve a `title_block` argument: a value, a TOML file with the same keys, or None."""
    if isinstance(given, str | Path):
        return read_model(given, _from_keys, example=_EXAMPLE)
    if given is not None and not isinstance(given, TitleBlock):
        raise InputError("Give the title block as a bayesinv.TitleBlock, or as the name of a file.")
    return given or TitleBlock()


def add_title_block(folder: Path, title: TitleBlock) -> None:
    """Put it into the report and the summary of an output folder that has none."""
    entries = title.entries()
    if not entries:
        return
    html = with_title_block((folder / REPORT).read_text(encoding="utf-8"), entries)
    (folder / REPORT).write_text(html, encoding="utf-8", errors="replace")
    add_to_summary(folder, {"title_block": entries})


def _from_keys(**keys: str) -> TitleBlock:
    known = [field.name for field in fields(TitleBlock)]
    entries = {}
    for key, value in keys.items():
        name = key.lower()
        if name not in known:
            raise InputError(f"a title block has no entry {key!r}. Use {', '.join(known)}.")
        if name in entries:
            raise InputError(f"{name} is given twice. Keep one.")
        entries[name] = value
    if not entries:
        raise InputError(f"the title block is empty. Write lines such as {_EXAMPLE}.")
    return TitleBlock(**entries)


def _as_text(name: str, value: object) -> str:
    """TOML and Python have their own types for a date, a job's number and a pair of coordinates."""
    if isinstance(value, list | tuple):
        return ", ".join(_as_text(name, item) for item in value)
    if isinstance(value, bool) or not isinstance(value, str | int | float | datetime.date):
        raise InputError(f"the {name} of a title block must be text. Put it in quotes.")
    return str(value).strip()
