"""The grounds that a survey is designed for, and how much is known of them beforehand."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.prior import MOST_LAYERS_INFERRED, Prior
from bayesinv.inference.smc.tempering import ImpossibleError, draw_prior
from bayesinv.inference.target import Target
from bayesinv.inference.weights import resample
from bayesinv.io.model_file import read_ground, read_prior
from bayesinv.layered.model import layered_model
from bayesinv.survey.model.parameters import KEYS, as_vector, names, values_of, vector_of

# About a fixed ground, the inversion is taken to search these factors either way, and this range.
VS_FACTOR, THICKNESS_FACTOR, POISSON = 2.0, 3.0, (0.1, 0.499)
GROUNDS = 24
_DRAWS = 2048
_LAND_ONLY = "The top layer is water, and surveys are designed for land only. Remove the water."


@dataclass(frozen=True, eq=False)
class Expectation:
    """vectors: one row for each ground; see `parameters`. The first is the most typical.
    prior: under which the survey will be inverted.
    mean, covariance: of that prior's vectors.
    """

    vectors: np.ndarray
    prior: Prior
    mean: np.ndarray
    covariance: np.ndarray

    @property
    def layers(self) -> int:
        return (self.vectors.shape[1] + 1) // 4

    @property
    def names(self) -> list[str]:
        return names(self.layers)

    @property
    def root(self) -> np.ndarray:
        """Of the covariance, with a column for each direction in which the prior leaves any freedom."""
        variances, directions = np.linalg.eigh(self.covariance)
        return (directions * np.sqrt(np.abs(variances)))[:, variances > 1e-14]


def expect(
    given: Ground | Prior | str | Path, model: Prior | str | Path | None, rng: np.random.Generator
) -> tuple[Expectation, list[Notice]]:
    """The arguments are those of `design`."""
    notices: list[Notice] = []
    if isinstance(given, str | Path):
        given, notices = _read(given)
    if isinstance(given, Prior) and not _is_fixed(given):
        if model is not None:
            raise InputError(
                "The ground is a prior already. Leave out --model, or give a ground with every value fixed."
            )
        draws = _draws(given, rng)
        message = f"Errors are the root mean square over {GROUNDS} grounds drawn from the prior. Values are medians."
        chosen = draws[:GROUNDS]
        distance = np.sum((chosen - draws.mean(axis=0)) ** 2 / (draws.var(axis=0) + 1e-12), axis=1)
        expectation = Expectation(
            chosen[np.argsort(distance)], given, draws.mean(axis=0), np.cov(draws.T)
        )
        return expectation, [Notice("prior", message, warning=False)]

    ground = given.ground() if isinstance(given, Prior) else given
    _check_ground(ground)
    vector = as_vector(ground)
    if model is None:
        message = (
            f"The inversion is taken to know the density, each Vs within a factor of {VS_FACTOR:g}, each thickness "
            f"within a factor of {THICKNESS_FACTOR:g}, and nothing of Poisson's ratio. --model sets other bounds."
        )
        return _about(vector), [*notices, Notice("prior", message, warning=False)]
    prior = read_prior(model) if isinstance(model, str | Path) else model
    draws = _draws(prior, rng)
    if draws.shape[1] != len(vector):
        raise InputError(
            f"The ground has {len(ground.vs)} layers and --model has not. Give both the same count."
        )
    low, high = draws.min(axis=0), draws.max(axis=0)
    if (outside := np.maximum(low - vector, vector - high) > 0.02 * (high - low) + 0.01).any():
        name = names(len(ground.vs))[outside.argmax()]
        raise InputError(
            f"--model rules out the ground's own {name}. Widen its bounds, or change the ground."
        )
    return Expectation(vector[None], prior, draws.mean(axis=0), np.cov(draws.T)), notices


def _read(path: str | Path) -> tuple[Ground | Prior, list[Notice]]:
    try:
        return read_ground(path)
    except InputError as not_a_ground:
        try:
            return read_prior(path), []
        except InputError:
            raise not_a_ground from None


def _is_fixed(prior: Prior) -> bool:
    try:
        prior.ground()
    except InputError:
        return False
    return True


def _check_ground(ground: Ground) -> None:
    if ground.vs.ndim != 1:
        raise InputError("This is a batch of grounds. Give one, or a prior.")
    if ground.vs[0] == 0:
        raise InputError(_LAND_ONLY)
    if not 15 <= ground.vs.min() <= ground.vs.max() <= 1e4:
        raise InputError(
            f"Vs runs from {ground.vs.min():g} to {ground.vs.max():g}. Give m/s, from 15 to 10000."
        )
    if len(ground.vs) > MOST_LAYERS_INFERRED or (ground.thickness == 0).any():
        raise InputError(
            f"Give at most {MOST_LAYERS_INFERRED} layers, each with a thickness. Merge the thin ones."
        )


def _about(vector: np.ndarray) -> Expectation:
    vs, thickness, poisson, density = values_of(vector).values()
    bounds = {
        "vs": np.clip([vs / VS_FACTOR, vs * VS_FACTOR], 15, 1e4),
        "thickness": np.array([thickness / THICKNESS_FACTOR, thickness * THICKNESS_FACTOR]),
        "poisson": np.clip(
            [np.minimum(POISSON[0], poisson - 0.1), np.maximum(POISSON[1], poisson)], -0.99, 0.49999
        ),
        "density": np.array([density, density]),
    }
    layers = [
        {key: pair[:, i].tolist() for key, pair in bounds.items() if i < pair.shape[1]}
        for i in range(len(vs))
    ]
    low, high = vector_of(bounds)
    return Expectation(
        vector[None], Prior(layer=layers), (low + high) / 2, np.diag((high - low) ** 2 / 12)
    )


def _draws(prior: Prior, rng: np.random.Generator) -> np.ndarray:
    """Vectors from the inversion's own prior, in random order."""
    if prior.layers is None or prior.layers[0] != prior.layers[1]:
        raise InputError(
            "A design needs one count of layers. In the prior, write layers = 3, or a [[layer]] for each."
        )
    if prior.water:
        raise InputError(_LAND_ONLY)
    count = prior.layers[0]
    if count > MOST_LAYERS_INFERRED:
        raise InputError(f"{count} layers cannot be inferred. Use {MOST_LAYERS_INFERRED} or fewer.")
    for number, layer in enumerate(prior.solids(count), 1):
        if not layer.vs or (number < count and not layer.thickness and not layer.depth):
            raise InputError(
                f"Layer {number} of the prior leaves {'thickness' if layer.vs else 'vs'} to the data, and before "
                "the survey there are none. Give it a number, or a pair [low, high]."
            )
    # The curve only completes the model. It has no say in bounds that are given, and any ground guides its waves.
    target = Target(layered_model(Curve([0.01, 0.02, 0.03], 100.0), prior, count))
    try:
        drawn = draw_prior(target, rng, _DRAWS)
    except ImpossibleError:
        raise InputError("Next to no ground meets all of the prior's bounds. Widen them.") from None
    values = target.values(
        drawn.walkers.x[rng.permutation(resample(rng, drawn.log_weight, _DRAWS))]
    )
    return vector_of({key: values[key] for key in KEYS})
