"""How often the Rayleigh mode count fails, which shows as a count that falls as the velocity rises.

python benchmarks/mode_count.py
"""

import jax
import jax.numpy as jnp
import numpy as np

from bayesinv import Ground
from bayesinv.core.ground import vp_from_poisson
from bayesinv.waves import rayleigh
from bayesinv.waves.column import as_column

GROUNDS = 300  # for each contrast
CONTRASTS = (3, 5, 10, 30)  # the greatest Vs over the least
TRIAL_VELOCITIES = 500
OMEGA = 2 * np.pi * np.geomspace(5, 100, 20)[:, None]


def random_ground(rng, contrast):
    """Five layers in any order of stiffness, except that the half-space is the stiffest."""
    vs = 100 * contrast ** rng.random(5)
    vs[-1] = vs.max()
    thickness = rng.uniform(0.5, 6, 4)
    poisson = rng.uniform(0.1, 0.49, 5)
    density = rng.uniform(1500, 2500, 5)
    return Ground(thickness, vs, vp_from_poisson(vs, poisson), density)


@jax.jit
def failed_frequencies(ground, trials):
    """The number of frequencies at which the count falls between two trial velocities."""
    counts = rayleigh.sweep(as_column(ground, dry=True), OMEGA, trials).slower
    falls = jnp.diff(counts) < 0
    return falls.any(axis=1).sum()


def main():
    rng = np.random.default_rng(0)
    cases = GROUNDS * len(OMEGA)
    for contrast in CONTRASTS:
        failures = 0
        for _ in range(GROUNDS):
            ground = random_ground(rng, contrast)
            trials = np.geomspace(50, float(ground.vs[-1]) * 0.99999, TRIAL_VELOCITIES)
            failures += int(failed_frequencies(ground, np.tile(trials, (len(OMEGA), 1))))
        print(f"Vs contrast up to {contrast}: {failures} of {cases} grounds and frequencies")


if __name__ == "__main__":
    main()
