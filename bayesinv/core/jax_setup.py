"""Importing this switches JAX to double precision, and keeps compiled code between runs."""

import os

import jax
from platformdirs import user_cache_path

jax.config.update("jax_enable_x64", True)
# Handing each small computation to another thread would cost a fifth of the sampler's time on two cores.
jax.config.update("jax_cpu_enable_async_dispatch", False)


def _keep_compiled_code() -> None:
    folder = user_cache_path("bayesinv", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return  # without a cache, runs only take longer
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


if jax.config.values["jax_compilation_cache_dir"] is None:
    _keep_compiled_code()
