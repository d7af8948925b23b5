"""The Hankel transform ∫ F(k) Jₙ(kr) dk of a kernel with poles near the real axis.

The path is the real axis itself. Damping moves the pole of a forward wave below it, and that of a
backward wave above it, so no other path is right for every ground.

The integral marches along the axis in Gauss–Legendre panels, as an adaptive solver marches through
time. A panel is accepted if the highest Legendre coefficients of F on it are small, and their size
sets the width of the next. No panel spans more than a few periods of the Bessel function.

F does not decay, so the integral converges only by oscillation. Beyond the last pole F is smooth,
and there each distance has its integrand tapered to zero over a fixed number of its own periods.
Only ever shorter distances are then left, and the panels widen geometrically.

The number of panels is not known in advance, and JAX cannot reverse such a loop. So derivatives
are integrals too, of the kernel's gradient on the same panels.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import legendre

from bayesinv.waves.wavefield.bessel import KAISER_SHAPE, bessel, taper
from bayesinv.waves.wavefield.compliance import squared_modulus

# The nodes in a panel.
_NODES = 16
# The most that kr may change across a panel, rad.
_PANEL_PHASE = 20.0
# The change of kr along the taper, rad. The window needs twice its shape parameter, and a margin.
_TAPER_PHASE = 2.1 * KAISER_SHAPE
# The largest that a panel's last two Legendre coefficients may be, as a share of the kernel's size.
# Gauss's rule is exact to twice their degree, so the integral is far better than this.
_TOLERANCE = 1e-5
# The next width is this share of the one that is expected to just meet the tolerance.
_SAFETY = 0.7
# Near the tolerance, those coefficients grow as about this power of the width.
_ERROR_ORDER = 14
# The least and the greatest ratio of a panel's width to the last one's.
_WIDTH_RATIOS = (0.3, 3.0)
# A panel narrower than this share of its wavenumber is always accepted. That resolves the sharpest
# pole, and whatever roughness is left there is rounding noise.
_MIN_WIDTH = 1e-7
# The first panel's share of the range that holds the poles.
_FIRST_WIDTH = 0.1
# After so many panels the result is NaN. A wavelength of distance takes about half a panel.
MAX_PANELS = 50_000

_ABSCISSAE, _WEIGHTS = legendre.leggauss(_NODES)
# From values at the nodes to the last two coefficients, of polynomials whose mean square is 1.
_TO_LAST_COEFFICIENTS = (
    legendre.legvander(_ABSCISSAE, _NODES - 1) * np.sqrt(2 * np.arange(_NODES) + 1)
)[:, -2:].T * (_WEIGHTS / 2)

# Takes a complex vector of parameters, the order n and one wavenumber. It must be holomorphic in
# the parameters, and close over no traced value.
Kernel = Callable[[Array, Array, Array], Array]


class _March(NamedTuple):
    """The integrals from 0 to `position`, the width to try next, and the panels tried so far."""

    integrals: Array
    position: Array
    width: Array
    panels: Array


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def hankel_transform(
    kernel: Kernel, parameters: Array, order: Array, distance: Array, last_pole: Array
) -> Array:
    """Compute ∫ F(k) Jₙ(kr) dk from 0 to ∞, differentiably in `parameters` and `distance`.

    Parameters
    ----------
    kernel
        F. It has no singularity on the real axis, and is bounded.
    parameters
        The kernel's, as a complex vector.
    order
        n; 0 or 1.
    distance
        r, as a vector of positive values.
    last_pole
        A wavenumber beyond every singularity that is near the real axis. To spare the work of a
        transform that is not needed, give 0; the result is then 0.

    Returns
    -------
    Array
        One value for each distance; all NaN if that takes more than `MAX_PANELS` panels.
    """

    def integrands(k: Array) -> tuple[Array, Array]:
        values = jax.vmap(partial(kernel, parameters, order))(k)
        return values[:, None], _oscillation(order, k, distance, last_pole)

    return _integrate(integrands, distance, last_pole)[0]


@partial(hankel_transform.defjvp, symbolic_zeros=True)
def _hankel_transform_jvp(
    kernel: Kernel, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    parameters, order, distance, last_pole = primals
    parameter_change, _, distance_change, _ = tangents
    distance_varies = not isinstance(distance_change, SymbolicZero)

    def integrands(k: Array) -> tuple[Array, Array]:
        with_gradient = jax.value_and_grad(kernel, holomorphic=True)
        values, gradients = jax.vmap(partial(with_gradient, parameters, order))(k)
        oscillation, slope = jax.jvp(
            lambda r: _oscillation(order, k, r, last_pole), (distance,), (jnp.ones_like(distance),)
        )
        factors = jnp.hstack([oscillation, slope]) if distance_varies else oscillation
        return jnp.column_stack([values, gradients]), factors

    integrals = _integrate(integrands, distance, last_pole)
    count = len(distance)
    value, jacobian, by_distance = integrals[0, :count], integrals[1:, :count], integrals[0, count:]

    change = jnp.zeros_like(value)
    if not isinstance(parameter_change, SymbolicZero):
        change += parameter_change @ jacobian
    if distance_varies:
        change += distance_change * by_distance
    return value, change


def _oscillation(order: Array, k: Array, distance: Array, last_pole: Array) -> Array:
    """Return the tapered Jₙ(kr), with shape (node, distance)."""
    along_taper = jnp.outer(k - last_pole, distance) * (1 / _TAPER_PHASE)
    return bessel(order, jnp.outer(k, distance)) * taper(along_taper)


def _integrate(
    integrands: Callable[[Array], tuple[Array, Array]], distance: Array, last_pole: Array
) -> Array:
    """Integrate the product of each kernel with each oscillating factor.

    `integrands` takes a panel's wavenumbers, and returns complex kernels and real factors, both
    with a row for each node. The first kernel steers the panels.
    """
    distance, last_pole = jax.lax.stop_gradient((distance, last_pole))
    end = jnp.where(last_pole == 0, 0.0, last_pole + _TAPER_PHASE / distance.min())
    is_feasible = last_pole * distance.max() < MAX_PANELS * _PANEL_PHASE

    def is_unfinished(march: _March) -> Array:
        return is_feasible & (march.position < end) & (march.panels < MAX_PANELS)

    def try_panel(march: _March) -> _March:
        # The inverse of the longest distance whose taper has not ended.
        fineness = jnp.maximum(1 / distance.max(), (march.position - last_pole) / _TAPER_PHASE)
        width = jnp.minimum(march.width, _PANEL_PHASE * fineness)
        kernels, factors = integrands(march.position + width * (_ABSCISSAE + 1) / 2)

        excess = _roughness(jax.lax.stop_gradient(kernels[:, 0])) / _TOLERANCE
        least_width = _MIN_WIDTH * march.position
        is_rejected = (excess > 1) & (width > least_width)
        accepted_width = jnp.where(is_rejected, 0.0, width)
        # A kernel that is NaN makes the next width NaN, which ends the march.
        ratio = jnp.clip(_SAFETY * excess ** (-1 / _ERROR_ORDER), *_WIDTH_RATIOS)

        weighted = kernels.T * (accepted_width * _WEIGHTS / 2)
        parts = jnp.stack([weighted.real, weighted.imag]) @ factors
        return _March(
            integrals=march.integrals + parts,
            position=march.position + accepted_width,
            width=jnp.maximum(ratio * width, least_width),
            panels=march.panels + 1,
        )

    kernels, factors = jax.eval_shape(integrands, _ABSCISSAE)
    nothing = jnp.zeros((2, kernels.shape[1], factors.shape[1]))
    start = _March(nothing, jnp.zeros(()), _FIRST_WIDTH * last_pole, jnp.zeros((), int))
    march = jax.lax.while_loop(is_unfinished, try_panel, start)
    return jnp.where(march.position >= end, jax.lax.complex(*march.integrals), jnp.nan)


def _roughness(values: Array) -> Array:
    """Return the size of a panel's last two Legendre coefficients, over that of its values."""
    last_coefficients = (_TO_LAST_COEFFICIENTS * values).sum(axis=1)
    return jnp.sqrt(squared_modulus(last_coefficients).sum() / squared_modulus(values).mean())
