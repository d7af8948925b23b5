"""A ground as the vector in which the forecast is linear, and the quantities that it reports.

The vector holds ln Vs, ln thickness, Poisson's ratio and ln density. Poisson's ratio is taken as it is:
in ln Vp the vagueness of a saturated layer's Vp would pass for a well-known ratio.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesinv.core.ground import Ground, poisson_from_vp, vp_from_poisson
from bayesinv.layered.profile import Profiles

KEYS = ("vs", "thickness", "poisson", "density")
_STEP = 1e-6


def vector_of(values: Mapping[str, Any]) -> np.ndarray:
    """From each of `KEYS`, with layers along the last axis."""
    return np.concatenate(
        [values[key] if key == "poisson" else np.log(values[key]) for key in KEYS], axis=-1
    )


def values_of(vector: np.ndarray) -> dict[str, np.ndarray]:
    count = (vector.shape[-1] + 1) // 4
    parts = np.split(vector, [count, 2 * count - 1, 3 * count - 1], axis=-1)
    return {
        key: part if key == "poisson" else np.exp(part)
        for key, part in zip(KEYS, parts, strict=True)
    }


def as_vector(ground: Ground) -> np.ndarray:
    return vector_of(
        vars(ground) | {"poisson": poisson_from_vp(np.asarray(ground.vs), np.asarray(ground.vp))}
    )


def as_ground(vector: np.ndarray) -> Ground:
    vs, thickness, poisson, density = values_of(vector).values()
    # Unflattening skips the checks, which would take longer than the solver.
    leaves: Any = (thickness, vs, vp_from_poisson(vs, poisson), density)
    return Ground.tree_unflatten(None, leaves)


def names(count: int) -> list[str]:
    """Of `quantities`, for `count` layers. The vector's own entries come first, in its order."""
    own = [f"{key}[{i}]" for key in KEYS for i in range(count - (key == "thickness"))]
    return [*own, *(f"depth[{i}]" for i in range(count - 1)), "vs30"]


def quantities(vector: np.ndarray) -> np.ndarray:
    """In SI units, along the last axis. A depth is that of a layer's base."""
    values = values_of(vector)
    vs30 = Profiles(values["thickness"], values["vs"]).average(30)
    return np.concatenate(
        [*values.values(), np.cumsum(values["thickness"], axis=-1), vs30[..., None]], axis=-1
    )


def slopes(function: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
    """The Jacobian, with the vector along the last axis. Roots are exact, so differences serve, and compile nothing."""
    steps = _STEP * np.eye(len(vector))
    return np.stack(
        [function(vector + step) - function(vector - step) for step in steps], axis=-1
    ) / (2 * _STEP)
