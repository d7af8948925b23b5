"""A mixture of Student-t distributions, fitted to particles and used to propose their moves."""

from math import lgamma, log, pi
from typing import NamedTuple

import numpy as np

from bayesinv.inference.weights import log_total

FREEDOM = (
    16  # tails heavy enough to reach past the particles, yet close to Gaussian in twenty dimensions
)
_ITERATIONS = 6


class Mixture(NamedTuple):
    """Components along the first axis. `root` is the Cholesky factor of a component's scale matrix."""

    log_weight: np.ndarray
    mean: np.ndarray
    root: np.ndarray
    inverse_root: np.ndarray

    def distances(self, x: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances, shape (component, point), from x with the axes ([component,] size, point)."""
        white = self.inverse_root @ (x - self.mean[..., None])
        return np.einsum("kin,kin->kn", white, white)

    def log_parts(self, distances: np.ndarray) -> np.ndarray:
        """Each component's part of the density."""
        size = self.mean.shape[1]
        constant = lgamma((FREEDOM + size) / 2) - lgamma(FREEDOM / 2) - size / 2 * log(FREEDOM * pi)
        height = self.log_weight - np.log(np.einsum("kii->ki", self.root)).sum(axis=1) + constant
        return height[:, None] - (FREEDOM + size) / 2 * np.log(1 + distances / FREEDOM)

    def shares(self, rows: np.ndarray) -> np.ndarray:
        """Each component's share of the density, shape (component, point)."""
        parts = self.log_parts(self.distances(rows.T))
        return np.exp(parts - log_total(parts))

    def draw(self, rng: np.random.Generator, chosen: np.ndarray) -> np.ndarray:
        """A row from each of the `chosen` components."""
        return self.mean[chosen] + self._noise(
            rng, chosen, np.sqrt(FREEDOM / rng.chisquare(FREEDOM, len(chosen)))
        )

    def step(
        self, rng: np.random.Generator, rows: np.ndarray, chosen: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """A Crank–Nicolson step from each row, of a `size` under 1, which is reversible for its component."""
        spread = (FREEDOM + self._own_distances(rows, chosen)) / rng.chisquare(
            FREEDOM + rows.shape[1], len(rows)
        )
        centre, kept = self.mean[chosen], np.sqrt(1 - size**2)[:, None]
        return centre + kept * (rows - centre) + self._noise(rng, chosen, size * np.sqrt(spread))

    def log_change(self, before: np.ndarray, after: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Of each row's density under its component."""
        old, new = (FREEDOM + self._own_distances(rows, chosen) for rows in (before, after))
        return (FREEDOM + before.shape[1]) / 2 * np.log(old / new)

    def _own_distances(self, rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        white = np.einsum("nij,nj->ni", self.inverse_root[chosen], rows - self.mean[chosen])
        return np.einsum("ni,ni->n", white, white)

    def _noise(
        self, rng: np.random.Generator, chosen: np.ndarray, spread: np.ndarray
    ) -> np.ndarray:
        white = rng.standard_normal((len(chosen), self.mean.shape[1])) * spread[:, None]
        return np.einsum("nij,nj->ni", self.root[chosen], white)


def fit_mixture(
    rng: np.random.Generator, x: np.ndarray, worth: float, most_components: int
) -> Mixture:
    """Fit rows of equal weight that are `worth` about that many independent ones."""
    count, size = x.shape
    worth = min(worth, count)
    components = int(np.clip(worth / (10 * size), 1, most_components))
    mixture = _from_shares(x, np.ones((count, 1)), worth)
    if components == 1:
        return mixture
    white = x @ mixture.inverse_root[0].T
    centres = white[rng.choice(count, components, replace=False)]
    nearest = np.argmax(white @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
    shares = np.eye(components)[nearest]
    for _ in range(_ITERATIONS):
        mixture = _from_shares(x, shares, worth)
        shares = mixture.shares(x).T
    return _from_shares(x, shares, worth)


def _from_shares(x: np.ndarray, shares: np.ndarray, worth: float) -> Mixture:
    count, size = x.shape
    shares = shares[:, shares.sum(axis=0) > 1]
    mass = shares.sum(axis=0)
    mean = shares.T @ x / mass[:, None]
    covariance = np.empty((len(mass), size, size))
    for component, share in enumerate(shares.T):
        near = share > 0.01
        centred = x[near] - mean[component]
        covariance[component] = (centred.T * share[near]) @ centred / mass[component]
    # A component with few points borrows its shape from the others.
    typical = np.einsum("k,kij->ij", mass / count, covariance)
    borrowed = (size / 2 / (size / 2 + mass * worth / count))[:, None, None]
    covariance = (1 - borrowed) * covariance + borrowed * typical
    root = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(typical) + 1e-20))
    return Mixture(np.log(mass / mass.sum()), mean, root, np.linalg.inv(root))
