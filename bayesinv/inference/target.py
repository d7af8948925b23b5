"""A NumPyro model seen as a density over one unconstrained vector.

Compiling costs seconds, so one function gives all that the samplers and Laplace errors need.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.distributions import biject_to

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.core.messages import InputError
from bayesinv.core.parallel import run_all
from bayesinv.inference.sites import ACTIVE, RESTRICTS_PRIOR

Model = Callable[[], Any]
Trace = dict[str, dict[str, Any]]
Values = dict[str, np.ndarray]
_Shapes = tuple[tuple[str, tuple[int, ...]], ...]

# Points go to the model this many at a time: one shape to compile, and arrays that stay in the cache.
BATCH = 64
# NumPyro keeps one stack of handlers for all threads.
_TRACING = threading.RLock()


class Densities(NamedTuple):
    """Logarithms, one a point. `prior` includes `restriction`, the sum of the `restrict_prior` sites."""

    prior: Any
    likelihood: Any
    restriction: Any


class Target:
    """`model` takes no arguments. If it is a pytree, as `jax.tree_util.Partial(function, *arrays)` is,
    models that differ only in their arrays' values share compiled code.

    A model with a true `wide_vectors` attribute is compiled for AVX-512, which is about a third faster. That
    is for tested models only: JAX 0.10 then returns zeros from `arctan`.
    """

    def __init__(self, model: Model) -> None:
        is_leaf = jax.tree_util.all_leaves([model])
        self.model = jax.device_put(jax.tree_util.Partial(model) if is_leaf else model)
        self._compiled = (
            _evaluate_wide if getattr(model, "wide_vectors", False) else _evaluate_plain
        )
        latents, active = _draw_latents(self.model, 0)
        self._shapes = tuple((name, latents[name].shape[1:]) for name in latents)
        self._active = _joined(active)[0] if active else np.zeros(0, bool)
        every = [name for name, shape in self._shapes for _ in range(int(np.prod(shape)))]
        self.names = np.array(every, str)[self._active]  # the site of each coordinate
        self.size = len(self.names)
        if not self.size:
            raise InputError(
                "The model fixes every value, so there is nothing to infer. Bound one by a pair."
            )
        self.densities(
            np.zeros((1, self.size))
        )  # compiles now, so that sampling can be timed apart

    def densities(self, x: np.ndarray) -> Densities:
        """For each row. The likelihood is −inf wherever anything is undefined."""
        table = np.vstack(
            [np.asarray(self._evaluate(rows)[0]) for rows in self._full(x)[_batches(len(x))]]
        )
        prior, likelihood, restriction = table[: len(x)].T
        allowed = np.isfinite(prior)
        return Densities(
            np.where(allowed, prior, 0.0),
            np.where(allowed & np.isfinite(likelihood), likelihood, -np.inf),
            np.where(allowed, restriction, -np.inf),
        )

    def log_posterior(self, x: np.ndarray) -> np.ndarray:
        """Unnormalised, for each row."""
        densities = self.densities(x)
        return densities.prior + densities.likelihood

    def values(self, x: np.ndarray) -> Values:
        """Every latent and deterministic site, for points along any leading axes."""
        flat = self._in_batches(
            lambda rows: self._evaluate(rows)[1], self._full(x.reshape(-1, self.size))
        )
        return {
            name: value.reshape(*x.shape[:-1], *value.shape[1:]) for name, value in flat.items()
        }

    def replay(self, read: Callable[[Trace, Array], Any], values: Values, seed: int) -> Any:
        """`read(trace, key)` for the model run with each row of `values`.

        Deterministic sites take their stored values, so what led to them is not computed again.
        """
        count = len(next(iter(values.values())))
        seeds = np.random.default_rng(seed).integers(2**31, size=count)
        return self._in_batches(lambda rows: _replay(read, self.model, *rows), (values, seeds))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Rows drawn from the latents' own distributions, before any `restrict_prior`."""
        seeds = rng.integers(2**31, size=-(-count // BATCH))
        return np.vstack([_joined(_draw_latents(self.model, int(seed))[0]) for seed in seeds])[
            :count, self._active
        ]

    def potential(self, x: Array) -> Array:
        """Minus the log posterior of one point, in a form that JAX can differentiate."""
        full = jnp.zeros(len(self._active)).at[np.flatnonzero(self._active)].set(x)
        densities = _densities(_run(self.model, self._shapes, full))
        return -densities.prior - densities.likelihood

    def _evaluate(self, rows: np.ndarray) -> tuple[Array, dict[str, Array]]:
        return self._compiled(self._shapes, self.model, rows)

    def _full(self, x: np.ndarray) -> np.ndarray:
        full = np.zeros((len(x), len(self._active)))
        full[:, self._active] = x
        return full

    @staticmethod
    def _in_batches(function: Callable[[Any], Any], rows: Any) -> Any:
        count = len(jax.tree.leaves(rows)[0])

        def one(batch: np.ndarray) -> Any:
            return jax.device_get(function(jax.tree.map(lambda array: array[batch], rows)))

        first, *rest = _batches(count)
        results = [
            one(first),
            *run_all([partial(one, batch) for batch in rest]),
        ]  # the first compiles
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def _batches(count: int) -> np.ndarray:
    return (np.arange(count + -count % BATCH) % count).reshape(-1, BATCH)


def _joined(latents: dict[str, Array]) -> np.ndarray:
    return np.hstack([np.asarray(latents[name]).reshape(BATCH, -1) for name in latents])


def _trace(model: Model) -> Trace:
    with _TRACING:
        return handlers.trace(model).get_trace()


def _is_latent(site: dict[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _key(seed: Array) -> Array:
    # This generator compiles in a fraction of the default's time.
    return jax.random.key(seed, impl="unsafe_rbg")


@jax.jit
def _draw_latents(model: Model, seed: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    def draw(key: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        latents, active = OrderedDict(), OrderedDict()  # JAX would sort a plain dictionary
        for name, site in _trace(handlers.seed(model, key)).items():
            if _is_latent(site):
                if site["fn"].support.is_discrete:
                    raise InputError(
                        f"The latent {name!r} is discrete. Sum over it, or weigh one model a value."
                    )
                latents[name] = biject_to(site["fn"].support).inv(site["value"])
                active[name] = jnp.broadcast_to(
                    site["infer"].get(ACTIVE, True), latents[name].shape
                )
        return latents, active

    return jax.vmap(draw)(jax.random.split(_key(seed), BATCH))


def _run(model: Model, shapes: _Shapes, x: Array) -> Trace:
    unconstrained = ravel_pytree(OrderedDict((name, np.zeros(shape)) for name, shape in shapes))[1](
        x
    )

    def constrain(site: dict[str, Any]) -> Array | None:
        if not _is_latent(site):
            return None
        transform, free = biject_to(site["fn"].support), unconstrained[site["name"]]
        value = transform(free)
        site["log_jacobian"] = jnp.sum(transform.log_abs_det_jacobian(free, value))
        return value

    return _trace(handlers.substitute(model, substitute_fn=constrain))


def _densities(trace: Trace) -> Densities:
    prior = likelihood = restriction = jnp.zeros(())
    for site in trace.values():
        if site["type"] != "sample":
            continue
        if ACTIVE in site["infer"]:
            terms = jnp.where(
                site["infer"][ACTIVE], site["fn"].base_dist.log_prob(site["value"]), 0.0
            )
        else:
            terms = site["fn"].log_prob(site["value"])
        term = jnp.sum(terms if site["scale"] is None else terms * site["scale"])
        if _is_latent(site):
            prior += term + site["log_jacobian"]
        elif RESTRICTS_PRIOR in site["infer"]:
            restriction += term
        else:
            likelihood += term
    return Densities(prior + restriction, likelihood, restriction)


def _evaluate(shapes: _Shapes, model: Model, rows: Array) -> tuple[Array, dict[str, Array]]:
    def evaluate(x: Array) -> tuple[Array, dict[str, Array]]:
        trace = _run(model, shapes, x)
        kept = [
            name
            for name, site in trace.items()
            if _is_latent(site) or site["type"] == "deterministic"
        ]
        return jnp.stack(_densities(trace)), {name: trace[name]["value"] for name in kept}

    return jax.vmap(evaluate)(rows)


# Each loop takes microseconds. Sharing it between cores gains nothing, and takes them from the other chains.
_ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
_evaluate_plain = jax.jit(_evaluate, static_argnums=0, compiler_options=_ONE_CORE)
_evaluate_wide = jax.jit(
    _evaluate, static_argnums=0, compiler_options=_ONE_CORE | {"xla_cpu_prefer_vector_width": 512}
)


@partial(jax.jit, static_argnums=0)
def _replay(read: Callable[[Trace, Array], Any], model: Model, values: Values, seeds: Array) -> Any:
    return jax.vmap(lambda row, seed: read(_trace(handlers.substitute(model, row)), _key(seed)))(
        values, seeds
    )
