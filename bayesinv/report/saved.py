"""A result read back from its output folder."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.units import FEET, METRES, Units
from bayesinv.io.output.folder import VIEW, read_folder, replacing
from bayesinv.io.output.netcdf import read_tree
from bayesinv.io.tables.writer import read_output_table
from bayesinv.report.result import ResultView
from bayesinv.report.sketch import Sketch

if TYPE_CHECKING:
    from xarray import Dataset, DataTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedResult(ResultView):
    """A result as `load` returns it. It prints and plots as the result did when it was saved.

    Attributes
    ----------
    folder
        Where its files are. They are read when first used.
    summary
        The content of summary.json.
    """

    folder: Path
    summary: dict[str, Any]
    _view: dict[str, Any]

    @property
    def converged(self) -> bool:
        """False if a sampler's draws cannot be trusted."""
        return self._view["converged"]

    @cached_property
    def posterior(self) -> "DataTree | None":
        """The content of posterior.nc, if there is one."""
        return self._tree("posterior.nc")

    @cached_property
    def grid(self) -> "Dataset | None":
        """The content of section.nc, if there is one."""
        tree = self._tree("section.nc")
        return None if tree is None else tree.children.get("section", tree).to_dataset()

    @cached_property
    def tables(self) -> dict[str, dict[str, np.ndarray]]:
        """The columns of each CSV file, by its name without the ending.

        An empty cell among numbers is NaN. Files in subfolders are left out.
        """
        tables = {}
        for name in self.summary["files"]:
            if name.endswith(".csv") and "/" not in name:
                tables[name.removesuffix(".csv")] = read_output_table(self.folder / name)
        return tables

    def save(self, folder: str | Path) -> None:
        """Copy the result's files to another folder."""
        with replacing(Path(folder)) as staging:
            for name in self.summary["files"]:
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.folder / name, staging / name)

    def _check_view(self) -> None:
        """Read every part of the view now, so that an altered file is refused on loading."""
        self._heading()
        self._answer(METRES)
        self._answer(FEET)
        self._sketch()
        bool(self.converged)

    def _tree(self, name: str) -> "DataTree | None":
        return read_tree(self.folder / name) if name in self.summary["files"] else None

    def _heading(self) -> str:
        return self._view["title"]

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return [(label, text) for label, text in self._view["answer"][units.length]]

    def _sketch(self) -> Sketch:
        return Sketch.from_dict(self._view["sketch"])


def load(folder: str | Path) -> SavedResult:
    """The result that any command, or `save`, wrote to `folder`.

    Raises
    ------
    InputError
        If a file is missing or damaged, or was written in a newer format.
    """
    folder = Path(folder)
    summary, view = read_folder(folder)
    try:
        warnings = [Notice(**entry, warning=True) for entry in summary["warnings"]]
        notes = [Notice(**entry, warning=False) for entry in summary["notes"]]
        saved = SavedResult(
            notices=(*warnings, *notes), folder=folder.absolute(), summary=summary, _view=view
        )
        saved._check_view()
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder}: summary.json or {VIEW} was altered ({error!r}). Run the command again."
        ) from None
    return saved
