"""What every command returns, and how it becomes an output folder."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bayesinv.core.messages import Notice
from bayesinv.core.units import FEET, METRES, Units
from bayesinv.core.version import __version__
from bayesinv.io.output.folder import (
    FORMAT,
    SUMMARY,
    VIEW,
    Source,
    earlier_files,
    files_in,
    plain,
    replacing,
    write_json,
)
from bayesinv.report.page import Page, Section, notebook_card, render
from bayesinv.report.sketch import Sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Shown(ABC):
    """How a result shows itself, whether it was just found or has been loaded."""

    notices: tuple[Notice, ...]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(notice for notice in self.notices if notice.warning)

    @property
    def converged(self) -> bool:
        """False if a sampler's draws cannot be trusted."""
        return True

    def answer(self, *, feet: bool = False) -> str:
        """The result in a few lines."""
        lines = self._answer(FEET if feet else METRES)
        width = max(len(label) for label, _ in lines)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in lines)

    def plot(self, ax: "Axes | None" = None, *, feet: bool = False) -> "Axes":
        """Draw the main plot on `ax`, or in a new pyplot figure."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        self._sketch().draw(ax, FEET if feet else METRES)
        return ax

    def __repr__(self) -> str:
        return "\n".join(
            [self.answer(), *(f"Warning: {notice.message}" for notice in self.warnings)]
        )

    def _repr_html_(self) -> str:
        return notebook_card(
            self._heading(), self._answer(METRES), [notice.message for notice in self.warnings]
        )

    @abstractmethod
    def _heading(self) -> str: ...

    @abstractmethod
    def _answer(self, units: Units) -> list[tuple[str, str]]: ...

    @abstractmethod
    def _sketch(self) -> Sketch: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Shown):
    """`print` gives the answer, `summary` the content of summary.json, and `save` the whole output folder."""

    _title: ClassVar[str]
    _sources: tuple[Source, ...]
    _settings: dict[str, Any]

    @property
    def summary(self) -> dict[str, Any]:
        """In SI units."""
        warnings, notes = (
            [
                {"code": notice.code, "message": notice.message}
                for notice in self.notices
                if notice.warning == wanted
            ]
            for wanted in (True, False)
        )
        inputs = [{"name": source.path.name, "sha256": source.sha256} for source in self._sources]
        head = {"format": FORMAT, "version": __version__, "warnings": warnings}
        return plain(
            head | self._figures() | {"notes": notes, "settings": self._settings, "inputs": inputs}
        )

    def save(self, folder: str | Path, *, feet: bool = False) -> list[str]:
        """Write the output folder. `feet` applies to the report and to tables that name their units.

        Returns the names of an earlier run's files that are still there, and not part of this result.
        """
        folder, units, summary = Path(folder), FEET if feet else METRES, self.summary
        earlier = earlier_files(folder)
        page = Page(self._title, self._answer(units), self._sections(units), summary)
        with replacing(folder, self._sources) as staging:
            (staging / "report.html").write_text(render(page), encoding="utf-8", errors="replace")
            self._write(staging, units)
            write_json(staging / VIEW, self._view())
            files = sorted([SUMMARY, *files_in(staging)])
            write_json(staging / SUMMARY, summary | {"files": files}, indent=1)
        read = {source.path for source in self._sources}
        return [
            name for name in earlier if name not in files and (folder / name).resolve() not in read
        ]

    def _heading(self) -> str:
        return self._title

    def _view(self) -> dict[str, Any]:
        answers = {units.length: self._answer(units) for units in (METRES, FEET)}
        view = {"title": self._title, "converged": self.converged, "answer": answers}
        return plain(view | {"sketch": self._sketch().as_dict()})

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """This command's keys of summary.json."""

    @abstractmethod
    def _sections(self, units: Units) -> list[Section]: ...

    @abstractmethod
    def _write(self, folder: Path, units: Units) -> None:
        """Every file but the report and the summary."""
