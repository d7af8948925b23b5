"""The windows' posteriors side by side, as a grid, as tables and as warnings."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import Notice, some
from bayesinv.layered.profile import CODE_NAMES, likeliest
from bayesinv.site.line.position import SHARES, Position
from bayesinv.tasks.run import Failure

if TYPE_CHECKING:
    from xarray import Dataset

_QUANTILES = {"q05": 5, "q50": 50, "q95": 95}
_SAID_OF_THE_LINE = ("vs30-extrapolated", "poisson-unresolved")


@dataclass(frozen=True, eq=False)
class Findings:
    """position, elevation: of each window's middle; depth: under it; length: of a window. All in m.
    soft: the Vs, m/s, under which ground counts as soft.
    """

    position: np.ndarray
    elevation: np.ndarray
    depth: np.ndarray
    length: float
    outcomes: list[Position | Failure]
    soft: float

    @cached_property
    def solved(self) -> dict[int, Position]:
        return {index: one for index, one in enumerate(self.outcomes) if isinstance(one, Position)}

    @cached_property
    def grid(self) -> "Dataset":
        """The content of section.nc. A window that failed is NaN."""
        import xarray

        def along(value: Any) -> np.ndarray:
            rows = {index: value(one) for index, one in self.solved.items()}
            missing = np.full(np.shape(next(iter(rows.values()))), np.nan)
            return np.array(
                [rows.get(index, missing) for index in range(len(self.position))], float
            )

        def softer(one: Position) -> list[float]:
            return [float(np.interp(self.soft, column, SHARES)) for column in one.vs.T]

        both, speed, length = ("position", "depth"), {"units": "m/s"}, {"units": "m"}
        values: dict[str, Any] = {}
        for key, row in _QUANTILES.items():
            values[f"vs_{key}"] = both, along(lambda one, row=row: one.vs[row]), speed
            values[f"vs30_{key}"] = "position", along(lambda one, key=key: one.vs30[key]), speed
        values["probability_soft"] = both, along(softer), {"soft_vs": self.soft}
        values["depth_resolved"] = "position", along(lambda one: one.depth_resolved), length
        values["converged"] = "position", along(lambda one: one.diagnostics["converged"])
        labels = {
            "position": ("position", self.position, length),
            "depth": ("depth", self.depth, length),
        }
        return xarray.Dataset(values, labels | {"elevation": ("position", self.elevation, length)})

    def grid_table(self) -> dict[str, np.ndarray]:
        """The columns of section.csv."""
        grid = self.grid
        columns = {
            "position": grid.position,
            "depth": grid.depth,
            "elevation": grid.elevation - grid.depth,
        }
        columns |= {
            name: grid[name] for name in (*(f"vs_{key}" for key in _QUANTILES), "probability_soft")
        }
        columns["resolved"] = (grid.depth <= grid.depth_resolved).astype(int)
        return {
            name: one.broadcast_like(grid.vs_q50).transpose("position", "depth").values.ravel()
            for name, one in columns.items()
        }

    def rows(self) -> list[dict[str, Any]]:
        """Each window, for summary.json."""
        rows = []
        for position, elevation, one in zip(
            self.position, self.elevation, self.outcomes, strict=True
        ):
            row = {"position": position, "elevation": elevation}
            if isinstance(one, Failure):
                rows.append(row | {"error": one.message})
                continue
            figures = ("vs30", "site_class", "depth_resolved", "shots", "diagnostics")
            row |= {name: getattr(one, name) for name in figures}
            rows.append(
                row | {"warnings": list(dict.fromkeys(notice.code for notice in one.warnings))}
            )
        return rows

    def position_table(self) -> dict[str, list]:
        """The columns of positions.csv."""
        rows = self.rows()
        columns = {
            name: [row.get(name) for row in rows]
            for name in ("position", "elevation", "depth_resolved")
        }
        columns |= {
            name: self.grid[name].values.tolist()
            for name in (*(f"vs30_{key}" for key in _QUANTILES), "converged")
        }
        for code in CODE_NAMES:
            columns[code] = [
                likeliest(row["site_class"][code])[0] if "site_class" in row else None
                for row in rows
            ]
        return columns | {
            "problems": [row.get("error") or " ".join(row["warnings"]) for row in rows]
        }

    def cautions(self) -> Iterator[Notice]:
        failed: dict[str, list[int]] = defaultdict(list)
        alike: dict[str, dict[int, Notice]] = defaultdict(dict)
        for index, one in enumerate(self.outcomes):
            if isinstance(one, Failure):
                failed[one.message.rpartition(": ")[2]].append(index)
                continue
            for notice in one.warnings:
                alike[notice.code].setdefault(index, notice)
        for message, places in failed.items():
            yield Notice("window-failed", f"No result at {self._places(places)}: {message}")
        for code, notices in alike.items():
            if code not in _SAID_OF_THE_LINE:
                first, notice = next(iter(notices.items()))
                others = (
                    f" Likewise at {self._places(list(notices)[1:])}." if len(notices) > 1 else ""
                )
                yield Notice(code, f"At {self._places([first])}: {notice.message}{others}")
        if (resolved := self.grid.depth_resolved).min() < 30:
            span = " to ".join(
                dict.fromkeys(f"{float(end):.3g}" for end in (resolved.min(), resolved.max()))
            )
            yield Notice(
                "vs30-extrapolated",
                f"The data resolve the top {span} m. Vs30 rests on the prior below that. "
                "A longer --window sees deeper, but blurs the section along the line.",
            )

    def _places(self, indices: list[int]) -> str:
        runs = np.split(np.array(indices), 1 + np.flatnonzero(np.diff(indices) > 1))
        return (
            some(
                [
                    " to ".join(dict.fromkeys(f"{x:.6g}" for x in self.position[run[[0, -1]]]))
                    for run in runs
                ],
                5,
            )
            + " m"
        )
