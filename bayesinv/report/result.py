"""What every command returns, and how it becomes an output folder."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.units import FEET, METRES, Units
from bayesinv.core.version import __version__
from bayesinv.io.output.folder import (
    FORMAT,
    REPORT,
    SUMMARY,
    VIEW,
    InputFile,
    earlier_files,
    files_in,
    replacing,
    to_json_value,
    write_json,
)
from bayesinv.report.images import check_plot_format
from bayesinv.report.page import Page, Section, notebook_card, render, write_plots
from bayesinv.report.sketch import Sketch
from bayesinv.report.title_block import TitleBlock, add_title_block, as_title_block

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultView(ABC):
    """How a result shows itself, whether it was just computed or has been loaded.

    Attributes
    ----------
    notices
        The warnings, and the notes on how the input was understood.
    """

    notices: tuple[Notice, ...]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that bear on how far to trust the result."""
        return tuple(notice for notice in self.notices if notice.warning)

    @property
    def converged(self) -> bool:
        """False if a sampler's draws cannot be trusted."""
        return True

    def answer(self, *, feet: bool = False) -> str:
        """The result in the few lines that the command prints."""
        lines = self._answer(_units(feet))
        width = max(len(label) for label, _ in lines)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in lines)

    def plot(self, ax: "Axes | None" = None, *, feet: bool = False) -> "Axes":
        """Draw the main plot on `ax`, or in a new pyplot figure, and return the axes."""
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(layout="constrained")
        self._sketch().draw(ax, _units(feet))
        return ax

    def __repr__(self) -> str:
        warnings = [f"Warning: {notice.message}" for notice in self.warnings]
        return "\n".join([self.answer(), *warnings])

    def _repr_html_(self) -> str:
        messages = [notice.message for notice in self.warnings]
        return notebook_card(self._heading(), self._answer(METRES), messages)

    @abstractmethod
    def _heading(self) -> str:
        """The title of the report."""

    @abstractmethod
    def _answer(self, units: Units) -> list[tuple[str, str]]:
        """The lines of the answer, each a label and a text."""

    @abstractmethod
    def _sketch(self) -> Sketch:
        """The main plot."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ResultView):
    """The base of what every command's twin returns.

    `print` gives the answer, `summary` the content of summary.json, and `save` the output folder.
    A subclass sets `_title` and supplies the abstract methods. It is made with the files that were
    read, as `_sources`, and the options that are to be on record, as `_settings`.
    """

    _title: ClassVar[str]
    _sources: tuple[InputFile, ...]
    _settings: dict[str, Any]

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json, in SI units."""
        notes = [notice for notice in self.notices if not notice.warning]
        inputs = [{"name": source.path.name, "sha256": source.sha256} for source in self._sources]
        return to_json_value(
            {
                "format": FORMAT,
                "version": __version__,
                "warnings": [_as_entry(notice) for notice in self.warnings],
                **self._figures(),
                "notes": [_as_entry(notice) for notice in notes],
                "settings": self._settings,
                "inputs": inputs,
            }
        )

    def save(
        self,
        folder: str | Path,
        *,
        feet: bool = False,
        title_block: TitleBlock | str | Path | None = None,
        plots: str | None = None,
    ) -> list[str]:
        """Write the output folder.

        Parameters
        ----------
        feet
            Applies to the report, and to tables that name their units.
        title_block
            The project, site, coordinates, date and author for the head of the report, or a TOML
            file with those keys.
        plots
            "png", "svg" or "pdf": also write each of the report's plots, in the subfolder `plots`.

        Returns
        -------
        The names of an earlier run's files that are still there, and not part of this result.
        """
        folder = Path(folder)
        units = _units(feet)
        check_plot_format(plots)
        title = as_title_block(title_block)
        summary = self.summary
        earlier = earlier_files(folder)
        shown = [{"message": units.message(notice)} for notice in self.warnings]
        sections = self._sections(units)
        page = Page(self._title, self._answer(units), sections, summary | {"warnings": shown})
        with replacing(folder, self._sources) as staging:
            (staging / REPORT).write_text(render(page), encoding="utf-8", errors="replace")
            if plots:
                write_plots(page, staging / "plots", plots)
            self._write(staging, units)
            write_json(staging / VIEW, self._view())
            files = sorted([SUMMARY, *files_in(staging)])
            write_json(staging / SUMMARY, summary | {"files": files}, indent=1)
            for report_folder, own_title in self._title_blocks(title).items():
                add_title_block(staging / report_folder, own_title)

        inputs = {source.path for source in self._sources}
        left_over = [name for name in earlier if name not in files]
        return [name for name in left_over if (folder / name).resolve() not in inputs]

    def _heading(self) -> str:
        return self._title

    def _title_blocks(self, title: TitleBlock) -> dict[str, TitleBlock]:
        """That of each report, by its folder within the output folder."""
        return {".": title}

    def _view(self) -> dict[str, Any]:
        """The content of view.json, from which `load` shows the result again."""
        return to_json_value(
            {
                "title": self._title,
                "converged": self.converged,
                "answer": {units.length: self._answer(units) for units in (METRES, FEET)},
                "sketch": self._sketch().as_dict(),
            }
        )

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """This command's keys of summary.json."""

    @abstractmethod
    def _sections(self, units: Units) -> list[Section]:
        """The report, below its answer and warnings."""

    @abstractmethod
    def _write(self, folder: Path, units: Units) -> None:
        """Write every file but the report, the summary and the view."""


class RefusalError(InputError):
    """Input that gives no result, but of which there is still something to show.

    Attributes
    ----------
    shown
        What was made of the input before it was refused.
    """

    def __init__(self, message: str, shown: Result) -> None:
        super().__init__(message)
        self.shown = shown

    @property
    def save(self) -> Callable[..., list[str]]:
        """Writes that as an output folder. It takes the arguments of a result's `save`."""
        return self.shown.save

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        """Only the message leaves a worker process, since the rest is large."""
        return InputError, (str(self),)


def _units(feet: bool) -> Units:
    return FEET if feet else METRES


def _as_entry(notice: Notice) -> dict[str, str]:
    return {"code": notice.code, "message": notice.message}
