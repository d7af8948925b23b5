"""Many sites, each inverted by itself, as one table."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import numpy as np

from bayesinv.core.messages import InputError, Notice, Progress, counted, some
from bayesinv.core.prior import Prior
from bayesinv.core.units import Units, number, percent, table_cell
from bayesinv.inference.run import check_settings
from bayesinv.io.model_file import read_prior
from bayesinv.io.output.folder import SUMMARY, Source
from bayesinv.io.paths import Paths, file_names
from bayesinv.io.records.layout import Layout
from bayesinv.io.tables.writer import write_table
from bayesinv.layered.profile import CODE_NAMES, likeliest
from bayesinv.report.page import Link, Plot, Section, Table
from bayesinv.report.result import Result
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.report.style import panels
from bayesinv.site.campaign.sites import find_sites, run_site, site_task
from bayesinv.site.report.plots import plot_sites
from bayesinv.tasks import store
from bayesinv.tasks.run import Failure, Workers, attempt

_KEPT = ("vs_average", "site_class", "depth_resolved", "diagnostics", "warnings")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Campaign(Result):
    """Vs30 and site class of many sites. `save` also writes each one's own output folder."""

    _title = "Site campaign"
    _rows: list[dict[str, Any]]
    _saved: dict[
        str, Path
    ]  # the sites' files wait on the disk, as a thousand would not fit in memory
    _scratch: TemporaryDirectory | None

    @property
    def converged(self) -> bool:
        return all(row["diagnostics"]["converged"] for row in self._solved)

    @property
    def table(self) -> dict[str, list]:
        """The columns of sites.csv."""
        rows = [
            {"site": row["site"]} | ({"problems": row["error"]} if "error" in row else _cells(row))
            for row in self._rows
        ]
        return {
            name: [row.get(name) for row in rows] for name in ("site", *_cells(self._solved[0]))
        }

    @property
    def _solved(self) -> list[dict[str, Any]]:
        return [row for row in self._rows if "error" not in row]

    def _figures(self) -> dict[str, Any]:
        return {"sites": self._rows}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        solved = self._solved
        vs30 = [units(row["vs_average"]["30"]["q50"]) for row in solved]
        shallow = sum(row["depth_resolved"] < 30 for row in solved)
        flag = f"; partly from the prior at {counted(shallow, 'site')}" * bool(shallow)
        lines = [
            ("Sites", f"{len(solved)} of {len(self._rows)} inverted"),
            ("Vs30", f"{number(min(vs30))} to {number(max(vs30))} {units.speed}{flag}"),
        ]
        for code, name in CODE_NAMES.items():
            classes = [likeliest(row["site_class"][code])[0] for row in solved]
            lines.append(
                (
                    name,
                    ", ".join(
                        f"{one} at {counted(classes.count(one), 'site')}"
                        for one in sorted(set(classes))
                    ),
                )
            )
        return [
            *lines,
            (
                "Sampler",
                f"converged at {sum(row['diagnostics']['converged'] for row in solved)} of {len(solved)}",
            ),
        ]

    def _sections(self, units: Units) -> list[Section]:
        rows: list[list[Any]] = [
            [
                Link(row["site"], f"{quote(row['folder'])}/report.html"),
                table_cell(row["vs_average"]["30"], units(1)),
                *(
                    f"{top[0]} ({percent(top[1])})"
                    for top in map(likeliest, row["site_class"].values())
                ),
                units.depth(row["depth_resolved"]),
                _cells(row)["problems"],
            ]
            for row in self._solved
        ]
        head = [
            "Site",
            f"Vs30 ({units.speed}), 90 %",
            *CODE_NAMES.values(),
            "Resolved to",
            "Warnings",
        ]
        figure, (ax,) = panels(1, height=3.4)
        plot_sites(ax, self.table, units)
        text = "Each name opens that site's own report, which explains its warnings. Look at its fit before you sign it."
        return [
            Section(
                "Sites", [Plot(figure, "Vs30 with its 90 % interval."), Table(head, rows), text]
            )
        ]

    def _sketch(self) -> Sketch:
        table = self.table
        vs30 = np.array([table[f"vs30_{key}"] for key in ("q05", "q50", "q95")], float)
        sites = Series(np.arange(len(self._rows)) + 1, vs30, "median and 90 %", joined=False)
        return Sketch(Axis("Row of the table"), Axis("Vs30", "m/s"), (sites,))

    def _write(self, folder: Path, units: Units) -> None:
        write_table(folder / "sites.csv", self.table)
        for name, path in self._saved.items():
            if (files := store.load(path)) is store.MISSING:
                raise InputError(f"{path} has gone. Run the campaign again.")
            (folder / name).mkdir(parents=True)
            for file, content in files.items():
                (folder / name / Path(file).name).write_bytes(content)


def campaign(
    sites: Paths,
    *,
    band: tuple[float, float] | None = None,
    columns: str | None = None,
    model: Prior | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    feet: bool = False,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Progress | None = None,
    **layout: Any,
) -> Campaign:
    """Run `masw` or `invert` on each site: a folder of records or of curves, or one such file.

    One folder alone stands for all that is in it. A site's folder may hold its own model.toml and geometry.csv.
    feet: for the sites' own reports. scheduler, resume: as for `section`. The rest: as for `masw` and `invert`.
    """
    check_settings(method, seed, effort)
    Layout(**layout)
    prior = read_prior(model) if isinstance(model, str | Path) else model
    found, settings = find_sites(sites), {"method": method, "seed": seed, "effort": effort}
    scratch = None if resume else TemporaryDirectory()
    folder, places = Path(scratch.name if scratch else resume or ""), []

    def tasks() -> Iterator[partial]:
        for path in found.values():
            given = attempt(
                site_task, path, layout | {"band": band}, columns, settings | {"model": prior}, feet
            )
            places.append(store.place(folder, task := partial(attempt, run_site, given)))
            yield task

    rows: list[dict[str, Any]] = [{"site": name} for name in found]
    folders, saved = [f"sites/{name}" for name in file_names(list(found))], {}
    done = progress and partial(progress, "Inverting the sites")
    for index, outcome in Workers(scheduler, folder).as_finished(tasks(), len(found), done):
        if isinstance(outcome, Failure):
            rows[index]["error"] = outcome.message
        else:
            summary, saved[folders[index]] = json.loads(outcome[SUMMARY]), places[index]
            rows[index] |= {"folder": folders[index]} | {key: summary[key] for key in _KEPT}
    if not saved:
        raise InputError(f"No site gave a result. {rows[0]['site']}: {rows[0]['error']}")
    return Campaign(
        notices=tuple(_cautions(rows)),
        _rows=rows,
        _saved=saved,
        _scratch=scratch,
        _sources=tuple(
            Source.of(path)
            for path in (model, *found.values())
            if isinstance(path, str | Path) and Path(path).is_file()
        ),
        _settings=settings | layout | {"band": band, "columns": columns},
    )


def _cells(row: dict[str, Any]) -> dict[str, Any]:
    cells = {f"vs30_{key}": row["vs_average"]["30"][key] for key in ("q50", "q05", "q95")}
    for code, shares in row["site_class"].items():
        cells[code], cells[f"{code}_probability"] = likeliest(shares)
    codes = " ".join(
        dict.fromkeys(one["code"] for one in row["warnings"] if one["code"] != "poisson-unresolved")
    )
    return cells | {
        "depth_resolved": row["depth_resolved"],
        "converged": int(row["diagnostics"]["converged"]),
        "problems": codes,
    }


def _cautions(rows: list[dict[str, Any]]) -> Iterator[Notice]:
    yield from (
        Notice("site-failed", f"{row['site']} gave no result: {row['error']}")
        for row in rows
        if "error" in row
    )
    for code, text in (
        (
            "not-converged",
            "the sampler did not converge. Do not report those intervals; try --effort 4.",
        ),
        (
            "laplace-unreliable",
            "the Gaussian shortcut fails. Run without --method laplace before reporting.",
        ),
        ("poor-fit", "flat layers fit the curve poorly. Look at the picks."),
    ):
        if names := [
            row["site"]
            for row in rows
            if any(one["code"] == code for one in row.get("warnings", ()))
        ]:
            yield Notice(code, f"At {some(names)}, {text}")
