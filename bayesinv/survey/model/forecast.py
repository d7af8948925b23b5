"""The errors that an inversion of a design's picks would have, in the linear approximation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesinv.survey.forward.rig import Rig
from bayesinv.survey.model.budget import FREQUENCY, Budget, Picks
from bayesinv.survey.model.expectation import Expectation
from bayesinv.survey.model.parameters import as_ground, quantities, slopes, values_of
from bayesinv.survey.planning.designs import Designs
from bayesinv.waves.radiation import modes_at
from bayesinv.waves.seismograms import layer_damping
from bayesinv.waves.wavelets import Wavelet

# The floor is mostly a drift along the curve, as in `invert`: its correlation length in ln frequency, and
# the share of its variance that each pick has alone.
DRIFT_LENGTH, JITTER_SHARE = 0.5, 0.1
MEMORY = np.exp(-np.log(FREQUENCY[1] / FREQUENCY[0]) / DRIFT_LENGTH)
_AT_ONCE = 1000  # designs


class Errors(NamedTuple):
    """Standard deviations in SI units, with shape (ground, design, quantity).

    marginal: with nothing else known.
    conditional: with all other parameters known; NaN for what is derived from several.
    scatter: of the estimate between surveys of one ground, which leaves out what the data never see.
    unseen: the part of `marginal` that is due to ground below the waves' reach.
    pull: the estimate's mean miss, as the prior draws it from this ground towards its own centre.
    """

    marginal: np.ndarray
    conditional: np.ndarray
    scatter: np.ndarray
    unseen: np.ndarray
    pull: np.ndarray


@dataclass(frozen=True, eq=False)
class Case:
    """One ground, with its curves and their slopes at `FREQUENCY`."""

    vector: np.ndarray
    rig: Rig

    @cached_property
    def budget(self) -> Budget:
        return Budget(self.rig.modes(as_ground(self.vector), FREQUENCY), self.rig)

    @cached_property
    def curve_slopes(self) -> np.ndarray:
        """Shape (kind, frequency, parameter)."""
        return np.nan_to_num(slopes(self.curves, self.vector))

    @cached_property
    def quantity_slopes(self) -> np.ndarray:
        return slopes(quantities, self.vector)

    def curves(self, vector: np.ndarray) -> np.ndarray:
        """ln phase velocity and ln ellipticity of the fundamental of any ground; NaN where it is not guided."""
        modes = modes_at(as_ground(vector), self._damping, FREQUENCY, most=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = [
                2 * np.pi * FREQUENCY / modes.wavenumber[0],
                modes.strength["R"][0] / modes.strength["Z"][0],
            ]
            curves = np.log(np.abs(values))
        return np.where(modes.guided[0] & np.isfinite(curves), curves, np.nan)

    @cached_property
    def _damping(self) -> np.ndarray:
        return np.asarray(layer_damping(as_ground(self.vector), self.rig.damping))


@dataclass(frozen=True, eq=False)
class Forecaster:
    """floor: the share of a velocity that stacking cannot remove, at short wavelengths."""

    expectation: Expectation
    rig: Rig
    wavelets: list[Wavelet]
    floor: float

    @cached_property
    def cases(self) -> list[Case]:
        return [Case(vector, self.rig) for vector in self.expectation.vectors]

    @cached_property
    def values(self) -> np.ndarray:
        """Shape (ground, quantity)."""
        return quantities(self.expectation.vectors)

    @cached_property
    def before(self) -> np.ndarray:
        """The errors with no survey at all; shape (ground, quantity)."""
        return np.array(
            [
                np.linalg.norm(case.quantity_slopes @ self.expectation.root, axis=1)
                for case in self.cases
            ]
        )

    @cached_property
    def typical(self) -> np.ndarray:
        """Each quantity's median over the grounds."""
        return np.median(self.values, axis=0)

    def pooled(self, errors: np.ndarray) -> np.ndarray:
        """The root mean square over the grounds, which are the first axis. It is taken of relative errors, and
        given at the typical value, except for Poisson's ratios.
        """
        as_it_is = np.char.startswith(self.expectation.names, "poisson")
        scale = np.where(as_it_is, 1, self.typical / np.where(as_it_is, 1, self.values))
        return np.sqrt(np.mean((errors.swapaxes(0, -2) * scale) ** 2, axis=-2))

    def picks(self, designs: Designs, ground: int = 0) -> Picks:
        return self.cases[ground].budget.picks(designs, self.wavelets, self.floor)

    def errors(self, designs: Designs, floor: float | None = None) -> Errors:
        """`floor` stands in for the forecaster's own."""

        def of(case: Case) -> Iterator[np.ndarray]:
            for start in range(0, len(designs), _AT_ONCE):
                some = designs[start : start + _AT_ONCE]
                yield self._errors(
                    case,
                    case.budget.picks(some, self.wavelets, self.floor if floor is None else floor),
                )

        return Errors(
            *np.stack([np.concatenate(list(of(case)), axis=1) for case in self.cases], axis=1)
        )

    def covariance(self, information: np.ndarray) -> np.ndarray:
        """Of the vector, once the data's Fisher matrix is added to the prior; any leading axes."""
        root = self.expectation.root
        return root @ np.linalg.inv(np.eye(root.shape[1]) + root.T @ information @ root) @ root.T

    def _errors(self, case: Case, picks: Picks) -> np.ndarray:
        white = whitened(case.curve_slopes, picks)
        information = white.swapaxes(1, 2) @ white
        by_vector = case.quantity_slopes
        gain = by_vector @ self.covariance(information)
        marginal, scatter = (
            np.sum(gain * by_vector, axis=2),
            np.sum(gain @ information * gain, axis=2),
        )
        pull = (by_vector - gain @ information) @ (self.expectation.mean - case.vector)

        size, prior = len(case.vector), np.diag(self.expectation.covariance)
        conditional, unseen = np.full_like(marginal, np.nan), np.zeros_like(marginal)
        conditional[:, :size] = (
            np.diag(by_vector) ** 2 * prior / (1 + prior * np.diagonal(information, 0, 1, 2))
        )
        # A model's last layers reach down for ever, but the waves see no deeper than half a wavelength.
        reach = np.max(
            np.where(np.isfinite(picks.noise[:, 0]), case.budget.wavelength / 2, 0), axis=1
        )
        layers = values_of(case.vector)
        edges = np.minimum([0, *np.cumsum(layers["thickness"]), np.inf], 30)
        times = np.diff(np.clip(edges, reach[:, None], None), axis=1) / layers["vs"]
        vs30 = quantities(case.vector)[-1]
        unseen[:, -1] = (vs30**2 / 30) ** 2 * (times**2 @ prior[: len(layers["vs"])])
        before = np.sum(by_vector @ self.expectation.covariance * by_vector, axis=1)
        return np.sqrt(
            np.abs([np.minimum(marginal + unseen, before), conditional, scatter, unseen, pull**2])
        )


def whitened(columns: np.ndarray, picks: Picks) -> np.ndarray:
    """Curves of shape (kind, frequency, column), scaled so that each design's errors are independent and of size 1.

    These are the innovations of a Kalman filter that follows the drift. The shape is (design, point, column).
    """
    drift, own = (
        np.sqrt(1 - JITTER_SHARE) * picks.floor,
        picks.noise + JITTER_SHARE * picks.floor**2,
    )
    used = np.flatnonzero(np.isfinite(own).any(axis=(0, 1)))
    mean, variance = np.zeros((*own.shape[:2], columns.shape[-1])), np.ones(own.shape[:2])
    rows = [mean]
    for row in range(used.min(initial=len(FREQUENCY)), used.max(initial=-1) + 1):
        size = drift[..., row]
        precision = 1 / (size**2 * variance + own[..., row])
        surprise = columns[:, row] - size[..., None] * mean
        rows.append(surprise * np.sqrt(precision)[..., None])
        gain = variance * size * precision
        mean = MEMORY * (mean + gain[..., None] * surprise)
        variance = 1 + MEMORY**2 * (variance * (1 - gain * size) - 1)
    return np.concatenate(rows, axis=1)


def floor_errors(picks: Picks, rng: np.random.Generator) -> np.ndarray:
    """One draw of the floor of the first design, in ln value; shape (kind, frequency)."""
    drift, jitter = rng.standard_normal((2, *picks.floor.shape[1:]))
    for row in range(1, len(FREQUENCY)):
        drift[:, row] = MEMORY * drift[:, row - 1] + np.sqrt(1 - MEMORY**2) * drift[:, row]
    return picks.floor[0] * (np.sqrt(1 - JITTER_SHARE) * drift + np.sqrt(JITTER_SHARE) * jitter)
