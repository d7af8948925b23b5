"""What engineers read from a Vs profile: averages, site classes, bedrock. For many grounds at once."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.units import FOOT

AVERAGE_DEPTHS = (2, 5, 10, 20, 30)
# For each code: the depth of its average in m, its classes from the stiffest, and their boundaries in m/s.
SITE_CODES = {
    "ec8": (30.0, ("A", "B", "C", "D"), (800, 360, 180)),
    "nehrp": (30.0, ("A", "B", "C", "D", "E"), (1500, 760, 360, 180)),
    "asce7-22": (
        100 * FOOT,
        ("A", "B", "BC", "C", "CD", "D", "DE", "E"),
        tuple(FOOT * speed for speed in (5000, 3000, 2100, 1450, 1000, 700, 500)),
    ),
}
CODE_NAMES = {"ec8": "Eurocode 8", "nehrp": "NEHRP", "asce7-22": "ASCE 7-22"}
# Lebedev and Manakov (2022) tie Poisson's ratios near 0, 1/4, 1/3 and 1/2 to these; the borders lie between.
CONTACT_CLASSES = ("locked grains", "sliding grains", "ordinary solid", "saturated")
CONTACT_BORDERS = (0.125, 0.29, 0.4)


@dataclass(frozen=True, eq=False)
class Profiles:
    """Solid layers along the last axis, in SI units. Depths count from the top of the solid."""

    thickness: np.ndarray
    vs: np.ndarray

    @property
    def tops(self) -> np.ndarray:
        return np.concatenate(
            [np.zeros_like(self.vs[..., :1]), np.cumsum(self.thickness, axis=-1)], axis=-1
        )

    def at(self, values: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """A property of the layers, with `depths` along the last axis instead."""
        layer = (self.tops[..., None, 1:] <= depths[:, None]).sum(axis=-1)
        return np.take_along_axis(values, layer, axis=-1)

    def travel_time(self, depth: float | np.ndarray) -> np.ndarray:
        """Of a shear wave from the surface straight down, s; `depth` is one for all, or one a ground."""
        depth = np.broadcast_to(depth, self.vs.shape[:-1])[..., None]
        return np.sum(np.diff(np.minimum(self.tops, depth), append=depth) / self.vs, axis=-1)

    def average(self, depth: float) -> np.ndarray:
        """The travel-time average of Vs, m/s."""
        return depth / self.travel_time(depth)

    def depth_to(self, vs: float) -> np.ndarray:
        """The depth below which Vs stays at or above `vs`, m; inf if the half-space is slower."""
        stays = np.minimum.accumulate(self.vs[..., ::-1], axis=-1)[..., ::-1] >= vs
        return np.where(stays, self.tops, np.inf).min(axis=-1)

    def site_classes(self) -> dict[str, dict[str, float]]:
        """For each code, the share of the grounds in each class."""
        shares = {}
        for code, (depth, names, borders) in SITE_CODES.items():
            classes = np.array(names)[np.sum(self.average(depth)[..., None] <= borders, axis=-1)]
            if code == "ec8":
                rock = np.minimum(self.depth_to(np.nextafter(800, np.inf)), 1e3)
                soft_cover = (rock >= 5) & (rock <= 20) & (rock <= 360 * self.travel_time(rock))
                classes, names = np.where(soft_cover, "E", classes), (*names, "E")
            shares[code] = {name: float(np.mean(classes == name)) for name in names}
        return shares


def likeliest(shares: dict[str, float]) -> tuple[str, float]:
    """The most probable class, and its probability."""
    return max(shares.items(), key=lambda item: item[1])


def depth_resolved(posterior: Profiles, prior: Profiles, longest_wavelength: float) -> float:
    """The depth, m, down to which the data at least halve the prior's spread of Vs.

    What is learnt above a depth also narrows the prior below it, so this stops at half the longest wavelength.
    """
    depths = longest_wavelength / 2 * np.geomspace(0.01, 1, 60)

    def spread(profiles: Profiles) -> np.ndarray:
        # Over a window, so that an interface of uncertain depth does not count as ignorance of Vs.
        times = np.array(
            [profiles.travel_time(1.3 * z) - profiles.travel_time(z / 1.3) for z in depths]
        )
        return np.ptp(
            np.quantile(np.log(times.reshape(len(depths), -1)), [0.1, 0.9], axis=1), axis=0
        )

    informed = spread(posterior) <= 0.5 * spread(prior)
    return float(depths[informed].max(initial=0.0))
