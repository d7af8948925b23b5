"""The whole wavefield of a blow at a point, along rock that may change slowly.

Each mode of `helical` keeps its identity from one knot to the next, as the mode of its order with
the nearest wavenumber. Its phase is then the integral of that along the path, and its amplitude
the geometric mean of those at the source and at the receiver. In even rock that is exact.
"""

from functools import partial

import jax
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from bayesinv.core.ground import Ground
from bayesinv.core.parallel import run_all
from bayesinv.tunnel.forward.helical import WallModes, element_bases, order_count, solve_orders


@threadpool_limits.wrap(1, "blas")  # The other cores are left to the other frequencies.
def point_response(
    rocks: list[Ground],
    knots: np.ndarray,
    radius: float,
    source: float,
    receivers: np.ndarray,
    omega: np.ndarray,
) -> np.ndarray:
    """The outward displacement on the blow's line for 1 N, in m; shape (receiver, frequency).

    Parameters
    ----------
    rocks, knots
        The rock at some positions, m, that span the source and the receivers.
    omega
        As from `elastic_omega`.
    """
    distinct = {id(rock): jax.tree.map(lambda a: np.asarray(a)[None], rock) for rock in rocks}
    bases = {id(rock): element_bases(rock) for rock in rocks}
    at_source = int(np.abs(knots - source).argmin())

    def at_one_frequency(each: complex) -> np.ndarray:
        orders = max(order_count(rock, radius, abs(each)) for rock in distinct.values())
        solved = {
            key: solve_orders(rock, bases[key], radius, each, orders)
            for key, rock in distinct.items()
        }
        modes = [solved[id(rock)] for rock in rocks]
        before, after = _followed(modes[at_source::-1]), _followed(modes[at_source:])
        return _sum_of_modes([*before[:0:-1], *after], knots, at_source, source, receivers)

    return np.transpose(run_all([partial(at_one_frequency, each) for each in omega]))


def _followed(modes: list[WallModes]) -> list[WallModes]:
    """The modes at each knot, in the order of the first. One that is lost keeps no residue."""
    followed = modes[:1]
    for here in modes[1:]:
        last = followed[-1]
        wavenumber, residue = last.wavenumber.copy(), np.zeros_like(last.residue)
        for order in np.unique(last.order):
            old, new = np.flatnonzero(last.order == order), np.flatnonzero(here.order == order)
            # The inverse lets the waves that travel choose first. Those that decay have huge k.
            gaps = np.abs(1 / last.wavenumber[old, None] - 1 / here.wavenumber[new])
            rows, columns = linear_sum_assignment(np.sqrt(gaps))
            wavenumber[old[rows]] = here.wavenumber[new[columns]]
            residue[old[rows]] = here.residue[new[columns]]
        followed.append(last._replace(wavenumber=wavenumber, residue=residue))
    return followed


def _sum_of_modes(
    modes: list[WallModes], knots: np.ndarray, at_source: int, source: float, receivers: np.ndarray
) -> np.ndarray:
    """At each receiver, from modes that are in the same order at every knot."""
    wavenumber = np.array([each.wavenumber for each in modes])
    amplitude = np.array([each.residue for each in modes]) / (2j * wavenumber)
    phase_to = make_interp_spline(
        knots, cumulative_trapezoid(wavenumber, knots, axis=0, initial=0), k=min(len(knots) - 1, 2)
    )
    phase = np.sign(receivers - source)[:, None] * (phase_to(receivers) - phase_to(source))
    sent = amplitude[at_source]
    change = make_interp_spline(knots, np.sqrt(amplitude / np.where(sent, sent, 1)), k=1)
    return np.sum(sent * change(receivers) * np.exp(-1j * phase.real - np.abs(phase.imag)), axis=1)
