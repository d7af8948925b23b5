"""Importing this module switches JAX to double precision, and keeps compiled code between runs.

The cache lies in the user's cache folder, unless JAX has already been given one.
"""

import os

import jax
from platformdirs import user_cache_path

# Code that compiles faster than this, in s, is not stored. A lower limit makes more cache files.
_MIN_CACHED_COMPILE_TIME = 0.2


def _enable_compilation_cache() -> None:
    """Use the cache folder if it can be written. Without it, runs only take longer."""
    folder = user_cache_path("bayesinv", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", _MIN_CACHED_COMPILE_TIME)


jax.config.update("jax_enable_x64", True)
# Handing each small computation to another thread would cost a fifth of the sampler's time on two
# cores.
jax.config.update("jax_cpu_enable_async_dispatch", False)

if jax.config.values["jax_compilation_cache_dir"] is None:
    _enable_compilation_cache()
