"""Calling a kernel from JAX, under `jit` and `vmap`."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.core.kernels import WIDTH

# If this environment variable is set, no kernel is used.
_PLAIN_JAX = "BAYESINV_PLAIN_JAX"

_Function = TypeVar("_Function", bound=Callable[..., Any])

# XLA holds only the addresses of these, so they must live as long as the process.
_handlers: dict[str, Any] = {}
_lock = threading.Lock()
_switched_off = threading.Event()


def kernels_are_used() -> bool:
    """False if plain JAX is asked for, or must serve: on another device, or in single precision."""
    if _switched_off.is_set() or os.environ.get(_PLAIN_JAX):
        return False
    is_double = jax.dtypes.canonicalize_dtype(float) == jnp.float64
    return is_double and jax.default_backend() == "cpu"


@contextmanager
def plain_jax() -> Iterator[None]:
    """Run without kernels, as their tests do for a reference. All compiled code is forgotten."""
    _switched_off.set()
    jax.clear_caches()
    try:
        yield
    finally:
        _switched_off.clear()
        jax.clear_caches()


def call_kernel(name: str, first: Array, second: Array, rows: int) -> Array:
    """The table that a kernel fills from two others. It has no derivative.

    Parameters
    ----------
    name
        The kernel's module and function, as in "bayesinv.waves.compiled.kernels.love_roots".
    second
        Its columns are shared among the lanes. The result has as many columns, and `rows` rows.
    """
    register_kernel(name)
    columns = second.shape[1]
    padded = jnp.pad(second, ((0, 0), (0, -columns % WIDTH)), mode="edge")
    shape = jax.ShapeDtypeStruct((rows, padded.shape[1]), jnp.float64)
    call = jax.ffi.ffi_call(name, shape, vmap_method="broadcast_all")
    return jnp.asarray(call(jnp.asarray(first, float), jnp.asarray(padded, float)))[:, :columns]


def differentiated_as(plain: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Give a function that calls a kernel the derivatives of its twin in plain JAX."""

    def decorate(function: _Function) -> Any:
        wrapped = jax.custom_jvp(function)
        wrapped.defjvp(lambda primals, tangents: jax.jvp(plain, primals, tangents))
        return wraps(function)(wrapped)

    return decorate


def registered_kernels() -> list[str]:
    """The names of those that XLA knows."""
    with _lock:
        return list(_handlers)


def register_kernel(name: str) -> None:
    """Make a kernel known to XLA, and compile it if no earlier run has."""
    with _lock:
        if name in _handlers:
            return
        from bayesinv.core.kernels.handler import compile_handler

        module, _, function = name.rpartition(".")
        handler = compile_handler(getattr(import_module(module), function))
        try:
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler.ctypes), platform="cpu")
        except RuntimeError as error:
            raise RuntimeError(
                f"JAX {jax.__version__} does not take bayesinv's kernels. Upgrade bayesinv, or set "
                f"the environment variable {_PLAIN_JAX}=1 to run slowly without them."
            ) from error
        _handlers[name] = handler
