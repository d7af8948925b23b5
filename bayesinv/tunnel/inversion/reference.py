"""A window's reference rock: the one whose whole wavefield fits the traces best.

It is found by least squares, with its damping, from the rock that fits the S-transform's ridges,
once scans of the velocities have brought that near.
It is no answer in itself. `inversion.matched` measures the axisymmetric wave against it.
"""

from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
from jax import Array
from scipy.special import ndtr, ndtri

from bayesinv.core.ground import Ground
from bayesinv.core.kernels.stored import stored_jit
from bayesinv.core.parallel import run_all
from bayesinv.inference.least_squares import Expansion, LevenbergMarquardt
from bayesinv.tunnel.forward.helical import (
    Blow,
    WallModes,
    elastic_omega,
    order_count,
    solve_orders,
)
from bayesinv.tunnel.forward.modes import KINDS
from bayesinv.tunnel.inversion.quick import RockFit
from bayesinv.tunnel.measure.gather import WindowGather
from bayesinv.tunnel.measure.matching import GatherFit, GatherWaves, scan_scalings
from bayesinv.tunnel.model.prior import RockPrior

# The damping ratio is normal about this, which is a Q of 50, with this deviation, and is positive.
_USUAL_DAMPING = 0.01
DAMPING_SPREAD = 0.02
# The least is also the finite elements' own error in it.
_LEAST_DAMPING = 1e-4
# The modes' free amplitudes fit some of the noise, which can make the damping high by this share.
_DAMPING_BIAS = 0.1
# The reference may miss each frequency's velocities by this share. Without that the best rocks
# lie along a thin, curved valley, which a descent cannot follow in a few steps.
_SEARCH_VELOCITY_ERROR = 0.002
# The last step is linear, so there the share need only allow for the finite elements.
_LAST_VELOCITY_ERROR = 0.0003
# The step of the differences in the latents. The roots of the curves are good to 1e-4 at worst.
_STEP = 1e-2
# The descent starts within this many deviations of the prior, where a latent still has an effect.
_MAX_START = 2.0
# Far from the source the ridges may be off by 6 %, and each order is an optimum of its own. So the
# velocities are scanned over these relative changes, which are parabolas in ln frequency, given by
# their values at the lowest, the middle and the highest band.
_SCANNED = np.linspace(-0.08, 0.08, 33)
# A scan is repeated, so many times at most, until it changes the velocities by under this share.
_MAX_SCANS = 3
_SETTLED_SCALING = 0.008
# The errors given to the phase velocities that a scan finds, and to the group velocities.
_SCAN_ERRORS = (0.003, 1.0)
# Each step solves every mode anew. A rock within about a deviation of the best serves as well.
_WAVEFIELD_MINIMISER = LevenbergMarquardt(
    max_steps=8, damping=1.0, scaled_damping=False, absolute_tolerance=2.0, relative_tolerance=0
)


@dataclass(frozen=True, eq=False)
class ReferenceRock(Expansion):
    """A rock, with minus the log of its posterior to second order.

    Attributes
    ----------
    latents
        Standard normals: those of the rock's prior, and then that of the damping.
    modes
        Those of every bin of the gather in turn.
    fit
        Of the gather.
    by_latent
        The change of the wavenumbers with each latent; shape (band, bin, mode, latent).
    pulls
        Each trace's part in the gradient; shape (trace, latent).
    """

    latents: np.ndarray
    modes: list[WallModes]
    fit: GatherFit
    by_latent: np.ndarray
    pulls: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        """Of the latents. A geophone errs alike in every band, which only the `pulls` show."""
        inverse = np.linalg.inv(self.curvature)
        covariance = inverse + inverse @ self.pulls.T @ self.pulls @ inverse
        bias = np.hypot(_DAMPING_BIAS * damping_of(self.latents[-1]), _LEAST_DAMPING)
        covariance[-1, -1] += (bias / DAMPING_SPREAD) ** 2
        return covariance

    @property
    def log_evidence(self) -> float:
        """Laplace's estimate, up to a constant that is the same for any rock."""
        return float(-self.cost - np.linalg.slogdet(self.curvature).logabsdet / 2)

    @property
    def last_step(self) -> np.ndarray:
        """From the latents to the optimum of the expansion."""
        return -np.linalg.solve(self.curvature, self.gradient)


def damping_of(latent: float) -> float:
    """The damping ratio at a standard normal of its prior."""
    return float(_USUAL_DAMPING + DAMPING_SPREAD * latent)


@dataclass(frozen=True, eq=False)
class ReferenceSearch:
    """The search for a window's reference rock.

    Attributes
    ----------
    ridges
        The model of the S-transform's ridges. It has the prior, the radius and the carrier.
    blow
        How the wall was struck.
    """

    ridges: RockFit
    blow: Blow

    def best(self, gather: WindowGather, quantiles: np.ndarray) -> ReferenceRock:
        """Descend from the rock at some quantiles of the prior, which must be a solid."""
        start = self._scanned(gather, quantiles)

        def expand(points: np.ndarray) -> list[ReferenceRock | None]:
            (point,) = points
            if np.array_equal(point, start.latents):
                return [start]
            is_solid = np.isfinite(self._rocks(point).vp).all()
            return [self.at(point, gather, _SEARCH_VELOCITY_ERROR) if is_solid else None]

        lower = np.full(len(start.latents), -np.inf)
        lower[-1] = (_LEAST_DAMPING - _USUAL_DAMPING) / DAMPING_SPREAD
        (optimum,) = _WAVEFIELD_MINIMISER.minimise(expand, start.latents, lower)
        assert optimum is not None
        return optimum.expansion

    def at(
        self,
        latents: np.ndarray,
        gather: WindowGather,
        velocity_error: float = _LAST_VELOCITY_ERROR,
        like: ReferenceRock | None = None,
    ) -> ReferenceRock:
        """The rock at some latents. It takes the modes of `like` if that has the same bins."""
        carrier = float(self.ridges.model.carrier)
        omega = elastic_omega(gather.frequency, damping_of(latents[-1]), carrier)
        if like and np.array_equal(like.fit.gather.frequency, gather.frequency):
            modes = like.modes
        else:
            modes = self._modes(latents, omega)
        waves = GatherWaves.of(modes, omega, gather)
        fit = GatherFit.of(gather, waves, velocity_error)

        more_damped = elastic_omega(gather.frequency, damping_of(latents[-1] + _STEP), carrier)
        by_damping = waves.by_log_omega * np.log(more_damped / omega)[..., None]
        by_latent = np.concatenate([waves.by_rock, by_damping[..., None]], axis=3) / _STEP
        changes = fit.without_gains(fit.changes_from_source(by_latent))
        weighted = 2 * gather.independence[:, None, None, None] * changes.conj()
        apart = fit.unexplained(changes)
        curvature = np.tensordot(weighted, apart, ([0, 1, 2], [0, 1, 2])).real
        return ReferenceRock(
            cost=fit.cost + latents @ latents / 2,
            gradient=latents - np.tensordot(fit.residual, weighted, 3).real,
            curvature=np.eye(len(latents)) + (curvature + curvature.T) / 2,
            latents=latents,
            modes=modes,
            fit=fit,
            by_latent=by_latent,
            pulls=np.einsum(
                "f,fbtl,fbt->tl", 2 * gather.independence, apart.conj(), fit.residual
            ).real,
        )

    def curves_about(self, latents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln of the axisymmetric velocities, and their derivatives, shape (point, latent)."""
        steps = _STEP * np.eye(len(latents))
        stencil = latents + np.vstack([0 * latents, steps, -steps])
        curves = self.ridges.log_curves(ndtr(stencil[:, :-1]))
        ahead, behind = np.split(curves[1:], 2)
        return curves[0], (ahead - behind).T / (2 * _STEP)

    def _scanned(self, gather: WindowGather, quantiles: np.ndarray) -> ReferenceRock:
        """The rock, with the usual damping, to which scans of its velocities lead from another."""
        for scans_left in reversed(range(_MAX_SCANS + 1)):
            inner = np.clip(ndtri(quantiles), -_MAX_START, _MAX_START)
            latents = inner if np.isfinite(self._rocks(inner).vp).all() else ndtri(quantiles)
            rock = self.at(np.r_[latents, 0.0], gather, _SEARCH_VELOCITY_ERROR)
            scaling = _best_parabola(scan_scalings(rock.fit, _SCANNED))
            if not scans_left or np.sqrt(np.mean(scaling**2)) < _SETTLED_SCALING:
                break
            phase, group = self.ridges.log_curves(ndtr(latents)[None]).reshape(len(KINDS), -1)
            scanned = np.r_[phase + scaling * np.exp(phase - group), group]
            whitening = np.diag(1 / np.repeat(_SCAN_ERRORS, len(phase)))
            quantiles = self.ridges.nearest(scanned, whitening, quantiles)
        return rock

    def _rocks(self, latents: np.ndarray) -> Ground:
        """The rock at the latents, and then one step along each of its own."""
        size = self.ridges.model.space.size
        stencil = latents[:size] + _STEP * np.eye(size + 1, size, -1)
        return jax.device_get(_grounds(self.ridges.model.space, ndtr(stencil)))

    def _modes(self, latents: np.ndarray, omega: np.ndarray) -> list[WallModes]:
        rocks = self._rocks(latents)
        bases = self.ridges.model.space.element_bases
        radius = float(self.ridges.model.radius)

        def solve(each: complex) -> WallModes:
            orders = 1 if self.blow == "ring" else order_count(rocks, radius, abs(each))
            return solve_orders(rocks, bases, radius, each, orders)

        return run_all([partial(solve, each) for each in omega.flat])


def _best_parabola(costs: np.ndarray) -> np.ndarray:
    """Each band's scaling on the parabola of least cost; `costs` has the shape (scaling, band)."""
    bands = costs.shape[1]
    through_three = np.vander(np.linspace(0, 1, bands), 3) @ np.linalg.inv(np.vander([0, 0.5, 1]))
    values = np.stack(np.meshgrid(*3 * [_SCANNED]), axis=-1).reshape(-1, 3)
    parabolas = values @ through_three.T
    total = sum(np.interp(parabolas[:, band], _SCANNED, costs[:, band]) for band in range(bands))
    # Where the bands do not tell, as below the cut-off, the least change is best.
    return parabolas[np.argmin(total + np.sum((values / _SCANNED.std()) ** 2, axis=1))]


@stored_jit()
def _grounds(prior: RockPrior, quantiles: Array) -> Ground:
    return jax.vmap(prior.fine_ground)(quantiles)
