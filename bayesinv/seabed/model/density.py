"""A ping's posterior density in echo coordinates, which the search and importance sampling use."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.seabed.measure.spectrum import EchoSpectrum
from bayesinv.seabed.model.coordinates import (
    DISTORTION,
    SplitLogDensity,
    UnfoldedPoint,
    free_coordinates,
    unfold,
)
from bayesinv.seabed.model.ping_prior import PingPrior
from bayesinv.seabed.model.seabed import PingSeabed

# Points are evaluated this many at a time, so that there is one shape to compile. A larger batch
# wastes more on the few points of a gradient.
_BATCH = 16


class PingEvaluation(NamedTuple):
    """The density at a point, and what was computed on the way.

    Attributes
    ----------
    log_posterior
        Up to a constant that is the same for every layer count and pulse.
    prior
        The prior's part of it.
    seabed, quantities
        The seabed, and what is reported of it.
    predicted
        Its spectrum.
    residual
        The measured spectrum less that, as a whitened complex trace.
    """

    log_posterior: Any
    prior: SplitLogDensity
    seabed: PingSeabed
    quantities: dict[str, Any]
    predicted: Any
    residual: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PingDensity:
    """The posterior of one ping under one hypothesis: a layer count, and a true or distorted pulse.

    Attributes
    ----------
    spectrum
        The data.
    prior
        What is known before them.
    count
        The number of sediment layers, the lowest included.
    is_free
        True for each echo coordinate that the hypothesis uses.

    Notes
    -----
    The n whitened samples in the gate have independent complex Gaussian noise. Its variance is
    integrated out under Jeffreys' prior, which leaves the log likelihood

        −n·ln(Σ|residual|² + floor),

    where the floor allows for the model's own error.
    """

    spectrum: EchoSpectrum
    prior: PingPrior
    count: Any
    is_free: Any

    @classmethod
    def of(
        cls, spectrum: EchoSpectrum, prior: PingPrior, count: int, distorted: bool
    ) -> "PingDensity":
        """The density for `count` layers."""
        return cls(spectrum, prior, np.int64(count), free_coordinates(prior, count, distorted))

    @property
    def distorted(self) -> bool:
        """Whether the pulse may differ from the stated one."""
        return bool(self.is_free[DISTORTION].any())

    def unfold(self, x: Array) -> UnfoldedPoint:
        """The seabed and the prior at one point."""
        return unfold(x, self.count, self.is_free, self.prior, self.spectrum)

    def sum_of_squares(self, residual: Array) -> Array:
        """That of a whitened residual, with the floor for the model's error."""
        return jnp.sum(residual.real**2 + residual.imag**2) + self.spectrum.error_floor

    def evaluate(self, x: np.ndarray) -> PingEvaluation:
        """The density at each row of `x`, as NumPy's arrays with one entry for each row."""
        count, size = x.shape
        batches = np.resize(x, (-(-count // _BATCH), _BATCH, size))
        results = [jax.device_get(_evaluate(self, batch)) for batch in batches]
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


@jax.jit
@partial(jax.vmap, in_axes=(None, 0))
def _evaluate(density: PingDensity, x: Array) -> PingEvaluation:
    spectrum = density.spectrum
    point = density.unfold(x)
    predicted = point.seabed.spectrum(spectrum, density.count)
    residual = spectrum.whitened(spectrum.value - predicted)
    log_prior = point.prior.remainder - point.prior.misfits @ point.prior.misfits / 2
    log_posterior = log_prior - spectrum.samples * jnp.log(density.sum_of_squares(residual))
    quantities = point.seabed.quantities(spectrum, density.count)
    return PingEvaluation(log_posterior, point.prior, point.seabed, quantities, predicted, residual)
