"""A mixture of Student-t distributions, fitted to particles and used to propose their moves."""

from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np

FREEDOM = 16  # tails heavy enough to reach past the particles, yet close to Gaussian in twenty dimensions
_MOST_COMPONENTS = 4
_ITERATIONS = 6


@dataclass(frozen=True)
class Mixture:
    """Components along the first axis. `root` is the Cholesky factor of a component's scale matrix."""

    log_weight: np.ndarray
    mean: np.ndarray
    root: np.ndarray
    inverse_root: np.ndarray

    def distances(self, x: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances, shape (point, component)."""
        count, size = self.mean.shape
        shift = np.einsum("kij,kj->ki", self.inverse_root, self.mean)
        white = x @ self.inverse_root.reshape(count * size, size).T
        white -= shift.ravel()
        white = white.reshape(len(x), count, size)
        return np.einsum("nki,nki->nk", white, white)

    def weigh(self, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's log density, and each component's share of it."""
        size = self.mean.shape[1]
        constant = lgamma((FREEDOM + size) / 2) - lgamma(FREEDOM / 2) - size / 2 * log(FREEDOM * pi)
        height = self.log_weight - np.log(np.einsum("kii->ki", self.root)).sum(axis=1) + constant
        parts = height - (FREEDOM + size) / 2 * np.log(1 + distances / FREEDOM)
        top = parts.max(axis=1, keepdims=True)
        shares = np.exp(parts - top)
        total = shares.sum(axis=1, keepdims=True)
        return (top + np.log(total))[:, 0], shares / total

    def propose(self, rng: np.random.Generator, x: np.ndarray, distances: np.ndarray, step: np.ndarray) -> np.ndarray:
        """A move from each row of `x` that is reversible with respect to this mixture.

        With `step` 1 it is a fresh draw. With less it is a Crank–Nicolson step inside one of the
        components that account for the point, which follows the local ridge.
        """
        count, size = x.shape
        fresh = step >= 1
        shares = np.where(fresh[:, None], np.exp(self.log_weight), self.weigh(distances)[1])
        chosen = (shares.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)
        distance = np.where(fresh, 0, distances[np.arange(count), chosen])
        spread = step * np.sqrt((FREEDOM + distance) / rng.chisquare(np.where(fresh, FREEDOM, FREEDOM + size)))
        noise = rng.standard_normal((count, size)) * spread[:, None]
        for component in np.unique(chosen):
            noise[chosen == component] @= self.root[component].T
        return self.mean[chosen] + np.sqrt(1 - step**2)[:, None] * (x - self.mean[chosen]) + noise


def fit_mixture(rng: np.random.Generator, x: np.ndarray, worth: float) -> Mixture:
    """Fit rows of equal weight that are `worth` about that many independent ones."""
    count, size = x.shape
    worth = min(worth, count)
    components = int(np.clip(worth / (10 * size), 1, _MOST_COMPONENTS))
    mixture = _from_shares(x, np.ones((count, 1)), worth)
    if components == 1:
        return mixture
    white = x @ mixture.inverse_root[0].T
    centres = white[rng.choice(count, components, replace=False)]
    nearest = np.argmax(white @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
    shares = np.eye(components)[nearest]
    for _ in range(_ITERATIONS):
        mixture = _from_shares(x, shares, worth)
        shares = mixture.weigh(mixture.distances(x))[1]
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
