"""A mixture of multivariate Student-t distributions, fitted to particles to propose their moves.

In d dimensions, a component with the centre μ, the scale matrix LLᵀ and ν degrees of freedom has

    ln t(x) = ln Γ((ν+d)/2) − ln Γ(ν/2) − (d/2) ln νπ − ln det L − ((ν+d)/2) ln(1 + δ/ν),

where δ = |L⁻¹(x − μ)|² is the squared Mahalanobis distance.
"""

from math import lgamma, log, pi
from typing import NamedTuple

import numpy as np

from bayesinv.inference.weights import log_sum_exp

# ν. The tails are heavy enough to reach past the particles, yet close to Gaussian in 20 dimensions.
FREEDOM = 16
# Of expectation–maximisation. A proposal need not fit well, and it is refitted often.
_EM_ITERATIONS = 6
# A component needs this many independent points for each coordinate.
_POINTS_PER_COORDINATE = 10
# A point with less responsibility is left out of a component's covariance, to save time.
_MIN_RESPONSIBILITY = 0.01
# Added to the diagonal, relatively and absolutely, so that the Cholesky factor exists.
_RELATIVE_JITTER = 1e-9
_ABSOLUTE_JITTER = 1e-20


class StudentMixture(NamedTuple):
    """Components along the first axis of each array.

    Attributes
    ----------
    log_weights
        Shape (component,).
    means
        μ, shape (component, coordinate).
    cholesky, inverse_cholesky
        L and L⁻¹, shape (component, coordinate, coordinate).
    """

    log_weights: np.ndarray
    means: np.ndarray
    cholesky: np.ndarray
    inverse_cholesky: np.ndarray

    def distances(self, x: np.ndarray) -> np.ndarray:
        """δ, shape (component, point), for x with the axes ([component,] coordinate, point)."""
        white = self.inverse_cholesky @ (x - self.means[..., None])
        return np.einsum("kin,kin->kn", white, white)

    def log_terms(self, distances: np.ndarray) -> np.ndarray:
        """The log of each component's weight times its density, shape (component, point)."""
        size = self.means.shape[1]
        log_gamma_ratio = lgamma((FREEDOM + size) / 2) - lgamma(FREEDOM / 2)
        log_normaliser = log_gamma_ratio - size / 2 * log(FREEDOM * pi)
        log_determinants = np.log(np.einsum("kii->ki", self.cholesky)).sum(axis=1)
        at_centres = self.log_weights - log_determinants + log_normaliser
        return at_centres[:, None] - (FREEDOM + size) / 2 * np.log(1 + distances / FREEDOM)

    def responsibilities(self, rows: np.ndarray) -> np.ndarray:
        """Each component's share of the density at each row, shape (component, point)."""
        log_terms = self.log_terms(self.distances(rows.T))
        return np.exp(log_terms - log_sum_exp(log_terms))

    def draw(self, rng: np.random.Generator, components: np.ndarray) -> np.ndarray:
        """One row from each of the given components."""
        spread = np.sqrt(FREEDOM / rng.chisquare(FREEDOM, len(components)))
        return self.means[components] + self._gaussian_noise(rng, components, spread)

    def crank_nicolson_step(
        self,
        rng: np.random.Generator,
        rows: np.ndarray,
        components: np.ndarray,
        step_sizes: np.ndarray,
    ) -> np.ndarray:
        """A step from each row that is reversible with respect to the row's component.

        A Student-t is a Gaussian whose variance is multiplied by a random s. Here s is drawn given
        the row x, and the step of size ε < 1 is then

            x′ = μ + √(1 − ε²)·(x − μ) + ε·√s·L·ξ,    ξ ~ N(0, I).
        """
        count, size = rows.shape
        distances = self._distances_from(rows, components)
        variance_factors = (FREEDOM + distances) / rng.chisquare(FREEDOM + size, count)
        centres = self.means[components]
        contraction = np.sqrt(1 - step_sizes**2)[:, None]
        noise = self._gaussian_noise(rng, components, step_sizes * np.sqrt(variance_factors))
        return centres + contraction * (rows - centres) + noise

    def log_density_change(
        self, before: np.ndarray, after: np.ndarray, components: np.ndarray
    ) -> np.ndarray:
        """ln t(after) − ln t(before) for each row, under its own component."""
        old = FREEDOM + self._distances_from(before, components)
        new = FREEDOM + self._distances_from(after, components)
        return (FREEDOM + before.shape[1]) / 2 * np.log(old / new)

    def _distances_from(self, rows: np.ndarray, components: np.ndarray) -> np.ndarray:
        """δ of each row from its own component."""
        centred = rows - self.means[components]
        white = np.einsum("nij,nj->ni", self.inverse_cholesky[components], centred)
        return np.einsum("ni,ni->n", white, white)

    def _gaussian_noise(
        self, rng: np.random.Generator, components: np.ndarray, spread: np.ndarray
    ) -> np.ndarray:
        """Rows of spread·L·ξ."""
        white = rng.standard_normal((len(components), self.means.shape[1])) * spread[:, None]
        return np.einsum("nij,nj->ni", self.cholesky[components], white)


def fit_mixture(
    rng: np.random.Generator, x: np.ndarray, ess: float, max_components: int
) -> StudentMixture:
    """Fit rows of equal weight, whose effective sample size is about `ess`."""
    count, size = x.shape
    ess = min(ess, count)
    components = int(np.clip(ess / (_POINTS_PER_COORDINATE * size), 1, max_components))
    mixture = _maximisation_step(x, np.ones((count, 1)), ess)
    if components == 1:
        return mixture

    # Start from random rows as centres, and give every row to the nearest.
    white = x @ mixture.inverse_cholesky[0].T
    centres = white[rng.choice(count, components, replace=False)]
    nearest = np.argmax(white @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
    responsibilities = np.eye(components)[nearest]
    for _ in range(_EM_ITERATIONS):
        mixture = _maximisation_step(x, responsibilities, ess)
        responsibilities = mixture.responsibilities(x).T
    return _maximisation_step(x, responsibilities, ess)


def _maximisation_step(x: np.ndarray, responsibilities: np.ndarray, ess: float) -> StudentMixture:
    """The mixture with the moments that responsibilities of shape (point, component) give."""
    count, size = x.shape
    responsibilities = responsibilities[:, responsibilities.sum(axis=0) > 1]
    masses = responsibilities.sum(axis=0)
    means = responsibilities.T @ x / masses[:, None]
    covariances = np.empty((len(masses), size, size))
    for component, weights in enumerate(responsibilities.T):
        near = weights > _MIN_RESPONSIBILITY
        centred = x[near] - means[component]
        covariances[component] = (centred.T * weights[near]) @ centred / masses[component]

    # A component with few points borrows its shape from the others, which count as d/2 points.
    pooled = np.einsum("k,kij->ij", masses / count, covariances)
    borrowed = (size / 2 / (size / 2 + masses * ess / count))[:, None, None]
    covariances = (1 - borrowed) * covariances + borrowed * pooled
    jitter = np.diag(_RELATIVE_JITTER * np.diag(pooled) + _ABSOLUTE_JITTER)
    cholesky = np.linalg.cholesky(covariances + jitter)
    return StudentMixture(np.log(masses / masses.sum()), means, cholesky, np.linalg.inv(cholesky))
