"""The coordinates that a ping's model offers to the samplers: steps from a peak of its posterior.

They say where to look, and are no part of the model's density.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.seabed.model import sediments
from bayesinv.seabed.model.coordinates import (
    EXPONENT,
    GRADIENT,
    SPEED,
    TIME,
    UnfoldedPoint,
    layer_rows,
)
from bayesinv.seabed.model.density import PingDensity
from bayesinv.seabed.model.ping_prior import (
    HALF_LOG_TWO_PI,
    MIN_DELAY,
    NOISE_SHAPE,
    spare_time,
)
from bayesinv.seabed.model.structure import PingStructure

# The values of some latent sites, and their part of ln |det ∂(latents)/∂z|.
_Latents = tuple[dict[str, Array], Array]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class PeakCoordinates:
    """A map from a vector z to the latents of a `PingModel`, which makes one peak nearly N(0, I).

    It is a `bayesinv.inference.sites.SamplerCoordinates`. All but the last entry of z are the
    step from the peak in echo coordinates, in units of its Laplace errors. The last is the log of
    the noise's variance, in units of its error about the value that suits the residual there.

    Attributes
    ----------
    density, structure
        Those of the model.
    mode, cholesky
        The peak in echo coordinates, and the lower triangular factor of its covariance.
    moved
        The indices of the echo coordinates that z moves. Where a core fixes a layer's speed, the
        search keeps a `SPEED` that changes nothing, and that is left out.
    """

    density: PingDensity
    structure: PingStructure
    mode: Any
    cholesky: Any
    moved: Any

    @classmethod
    def of(cls, density: PingDensity, mode: np.ndarray, cholesky: np.ndarray) -> "PeakCoordinates":
        """Those about one peak of this density."""
        structure = PingStructure.of(density)
        is_moved = density.is_free.copy()
        layer_rows(is_moved)[: structure.count, SPEED] = ~np.array(structure.fixed_speed)
        return cls(density, structure, mode, cholesky, np.flatnonzero(is_moved))

    @property
    def active(self) -> np.ndarray:
        """True for each entry of z, since all are in use."""
        return np.ones(len(self.moved) + 1, bool)

    @property
    def _noise_shape(self) -> float:
        """Given the seabed, the noise's variance is inverse-gamma with this shape."""
        return self.structure.samples + NOISE_SHAPE

    def __call__(self, z: Array) -> _Latents:
        """The value of every latent site at z, and ln |det ∂(those values)/∂z|.

        That is −inf where the echoes are out of order or outside the gate.
        """
        x = self.mode + self.cholesky[:, self.moved] @ z[:-1]
        point = self.density.unfold(x)
        log_jacobian = jnp.sum(jnp.log(jnp.diag(self.cholesky)[self.moved]))
        # In this order each part depends only on those before it, so the determinants multiply.
        parts = (
            self._shared_latents(x, point),
            self._time_latents(x),
            self._layer_latents(point),
            self._noise_latents(z[-1], point),
        )
        latents: dict[str, Array] = {}
        for values, log_determinant in parts:
            latents |= values
            log_jacobian += log_determinant
        return latents, log_jacobian

    def steps_to(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Posterior draws of z from rows of echo coordinates, with the noise drawn given each."""
        factor = self.cholesky[np.ix_(self.moved, self.moved)]
        steps = np.linalg.solve(factor, (x - self.mode)[:, self.moved].T).T
        shape = self._noise_shape
        noise = np.sqrt(shape) * np.log(shape / rng.gamma(shape, size=len(x)))
        return np.column_stack([steps, noise])

    def _shared_latents(self, x: Array, point: UnfoldedPoint) -> _Latents:
        seabed = point.seabed
        prior = self.density.prior
        latents = {}
        log_determinant = jnp.zeros(())
        if self.structure.infers_gain:
            latents["gain"] = seabed.gain
            log_determinant += jnp.log(seabed.gain * prior.gain.sd)
        if self.structure.infers_exponent:
            low, high = prior.exponent
            latents["exponent"] = jnp.asarray(seabed.column.exponent)
            log_determinant += jnp.log(high - low) - x[EXPONENT] ** 2 / 2 - HALF_LOG_TWO_PI
        if self.structure.count > 1:
            latents["contrast"] = seabed.contrast
        if self.structure.infers_causality:
            latents["causality"] = jnp.asarray(seabed.column.causality)
            log_determinant += jnp.log(prior.causality.sd)
        if self.structure.distorted:
            latents["distortion"] = seabed.distortion
            log_determinant += jnp.log(jnp.diag(prior.pulse.cholesky)).sum()
        if self.structure.graded:
            latents["gradient_z"] = layer_rows(x)[np.array(self.structure.graded), GRADIENT]
        return latents, log_determinant

    def _time_latents(self, x: Array) -> _Latents:
        spectrum = self.density.spectrum
        count = self.structure.count
        omega = 2 * np.pi * spectrum.centre
        time = layer_rows(x)[:count, TIME] / omega
        spare = spare_time(spectrum, count)
        extra_delay = jnp.diff(time) - MIN_DELAY * spectrum.resolution
        shares = jnp.r_[time[0], extra_delay, spectrum.span - time[-1]] / spare
        # The last share follows from the others, and has no part in a Dirichlet density's measure.
        log_determinant = jnp.where(jnp.all(shares > 0), -count * jnp.log(omega * spare), -jnp.inf)
        return {"time_shares": shares}, log_determinant

    def _layer_latents(self, point: UnfoldedPoint) -> _Latents:
        column = point.seabed.column
        count = self.structure.count
        layers = slice(1, count + 1)
        speed_ratio = column.speed[layers] / column.speed[0]
        latents = {
            "log_index": jnp.log(speed_ratio * column.density[layers] / sediments.INDEX_DENSITY),
            "log_attenuation": jnp.log(column.attenuation[layers]),
        }
        log_determinant = point.log_index_derivative[:count].sum()
        free = self.structure.free_speeds
        if free.size:
            latents["log_speed_ratio"] = jnp.log(speed_ratio[free])
            log_determinant += point.log_speed_derivative[free].sum()
        return latents, log_determinant

    def _noise_latents(self, step: Array, point: UnfoldedPoint) -> _Latents:
        spectrum = self.density.spectrum
        predicted = point.seabed.spectrum(spectrum, self.density.count)
        squares = self.density.sum_of_squares(spectrum.whitened(spectrum.value - predicted))
        shape = self._noise_shape
        log_variance = jnp.log(squares / shape) + step / np.sqrt(shape)
        return {"noise_variance": jnp.exp(log_variance)}, log_variance - np.log(shape) / 2
