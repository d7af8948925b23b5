"""Reading a folder of blind sites.

../shared/blind/sites.py writes the folder, and ../shared/blind/score.py runs masw in it.
"""

import csv
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np


@dataclass
class BlindSite:
    """One site's true ground, and what masw wrote for it."""

    folder: Path

    @cached_property
    def truth(self):
        return self._read_json("truth.json")

    @cached_property
    def summary(self):
        return self._read_json("out/summary.json")

    @property
    def has_run(self):
        return (self.folder / "run.json").exists()

    @property
    def converged(self):
        return self.has_run and self._read_json("run.json")["status"] == 0

    def layers(self, *names):
        """These properties of the true layers."""
        return [np.array(self.truth[name]) for name in names]

    def columns(self, table, *headings):
        """These columns of one of masw's tables."""
        with (self.folder / "out" / table).open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        return [np.array([row[heading] for row in rows], float) for heading in headings]

    def _read_json(self, name):
        return json.loads((self.folder / name).read_text())


def blind_sites(folder):
    return [BlindSite(truth.parent) for truth in sorted(folder.glob("*/truth.json"))]
