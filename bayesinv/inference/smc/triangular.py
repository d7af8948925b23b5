"""The second step of a transport map, from z to y and back, for Numba. `transport` defines it.

In NumPy it takes four times as long: most coefficients are zero, and exponentials are scalar.
"""

import numpy as np

from bayesinv.core.kernels.lanes import compiled, inlined

# So many points stay in the processor's nearest cache.
_BLOCK = 32
# An exponential's argument is kept within this, and halved this often. So many terms of its series
# are then good to 1e-11.
_MAX_EXPONENT = 40.0
_HALVINGS = 7
_TERMS = 11


@compiled
def transform(
    coefficients: np.ndarray,
    starts: np.ndarray,
    saturation: float,
    points: np.ndarray,
    inverse: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """From z to y, or back if `inverse`; and the sum of the log widths, by map and point.

    `coefficients` are those of `TransportMaps`, and `starts` those of its basis. The points have
    the axes (coordinate, map, point).
    """
    size, maps, count = points.shape
    result, total = np.empty(points.shape), np.zeros((maps, count))
    z, t = np.zeros((size, _BLOCK)), np.zeros((size, _BLOCK))
    centre, log_width, given, work = (
        np.zeros(_BLOCK),
        np.zeros(_BLOCK),
        np.zeros(_BLOCK),
        np.zeros(_BLOCK),
    )
    for chart in range(maps):
        for begin in range(0, count, _BLOCK):
            filled = min(_BLOCK, count - begin)
            for i in range(size):
                _regress(coefficients[chart, i], starts, i, z, t, centre, log_width, work)
                for point in range(filled):
                    given[point] = points[i, chart, begin + point]
                if inverse:
                    for point in range(_BLOCK):
                        work[point] = given[point] * _exp(log_width[point]) + centre[point]
                        z[i, point] = work[point]
                else:
                    for point in range(_BLOCK):
                        work[point] = (given[point] - centre[point]) * _exp(-log_width[point])
                        z[i, point] = given[point]
                for point in range(_BLOCK):
                    t[i, point] = 1 - 2 / (_exp(z[i, point] * (2 / saturation)) + 1)  # tanh
                for point in range(filled):
                    result[i, chart, begin + point] = work[point]
                    total[chart, begin + point] += log_width[point]
    return result, total


@inlined
def _regress(
    coefficients: np.ndarray,
    starts: np.ndarray,
    coordinate: int,
    z: np.ndarray,
    t: np.ndarray,
    centre: np.ndarray,
    log_width: np.ndarray,
    factor: np.ndarray,
) -> None:
    """Fill one coordinate's `centre` and `log_width` from those before it."""
    for point in range(_BLOCK):
        centre[point], log_width[point] = coefficients[0, 0], coefficients[1, 0]
    for j in range(coordinate):
        row = starts[j]
        by_z, by_cube, by_square = (
            coefficients[0, row],
            coefficients[0, row + 2],
            coefficients[0, row + 3],
        )
        width_by_t, width_by_square = coefficients[1, row + 1], coefficients[1, row + 3]
        # The centre's terms in t³, t² and each earlier t share the factor t.
        for point in range(_BLOCK):
            own = t[j, point]
            factor[point] = (by_cube * own + by_square) * own
            log_width[point] += (width_by_square * own + width_by_t) * own
        for back in range(1, starts[j + 1] - row - 3):
            cross = coefficients[0, row + 3 + back]
            for point in range(_BLOCK):
                factor[point] += cross * t[j - back, point]
        for point in range(_BLOCK):
            centre[point] += by_z * z[j, point] + factor[point] * t[j, point]


@inlined
def _exp(x: float) -> float:
    """In arithmetic alone, which the compiler turns into vector instructions."""
    small = min(max(x, -_MAX_EXPONENT), _MAX_EXPONENT) * 0.5**_HALVINGS
    power = 1.0
    for order in range(_TERMS - 1, 0, -1):
        power = 1 + power * small * (1 / order)
    for _ in range(_HALVINGS):
        power *= power
    return power
