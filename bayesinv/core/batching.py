"""A layout for `vmap` that XLA vectorises well on a CPU."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def batch_last(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, computed under `vmap` with the batch along the last axis of every array.

    XLA vectorises only the last axis, and only if it is long. `vmap` puts the batch first, which leaves a few
    modes or frequencies there, at up to four times the cost. `function` must count its axes from the front, and
    take every array that it needs as an argument. Derivatives are taken in the usual layout.
    """
    batched = jax.custom_batching.custom_vmap(function)

    @batched.def_vmap
    def _(size: int, is_batched: list, *arguments: Any) -> tuple[Any, Any]:
        results = function(*with_batch_last(list(arguments), is_batched, size))
        return jax.tree.map(lambda array: jnp.moveaxis(array, -1, 0), results), jax.tree.map(
            lambda _: True, results
        )

    wrapped = jax.custom_jvp(lambda *arguments: batched(*arguments))
    wrapped.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return wrapped


def with_batch_last(arrays: Any, is_batched: Any, size: int) -> Any:
    """What a `custom_vmap` rule is given, with a last axis for the batch on all but the shared scalars."""

    def widened(array: Array, has_batch: bool) -> Array:
        if has_batch:
            return jnp.moveaxis(array, 0, -1)
        return jnp.broadcast_to(array[..., None], (*array.shape, size)) if array.ndim else array

    return jax.tree.map(widened, arrays, is_batched)
