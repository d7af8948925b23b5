"""How often the Rayleigh mode count fails, which shows as a count that falls while the velocity rises."""

import jax
import jax.numpy as jnp
import numpy as np

from bayesinv import Ground
from bayesinv.core.ground import vp_from_poisson
from bayesinv.waves import rayleigh
from bayesinv.waves.column import as_column

GROUNDS, OMEGA = 300, 2 * np.pi * np.geomspace(5, 100, 20)[:, None]


@jax.jit
def falls(ground, trials):
    return (
        (jnp.diff(rayleigh.sweep(as_column(ground, dry=True), OMEGA, trials).slower) < 0)
        .any(axis=1)
        .sum()
    )


rng = np.random.default_rng(0)
for contrast in (3, 5, 10, 30):
    failures = 0
    for _ in range(GROUNDS):
        vs = 100 * contrast ** rng.random(5)
        vs[-1] = vs.max()
        thickness, poisson = rng.uniform(0.5, 6, 4), rng.uniform(0.1, 0.49, 5)
        ground = Ground(thickness, vs, vp_from_poisson(vs, poisson), rng.uniform(1500, 2500, 5))
        failures += int(
            falls(ground, np.geomspace(50, vs[-1] * 0.99999, 500) * np.ones_like(OMEGA))
        )
    print(
        f"Vs contrast up to {contrast}: {failures} of {GROUNDS * len(OMEGA)} grounds and frequencies"
    )
