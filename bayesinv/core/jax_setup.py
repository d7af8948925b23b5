"""Importing this module switches JAX to double precision, and keeps compiled code between runs.

The cache lies in the user's cache folder, unless JAX has already been given one.
"""

import os
from contextlib import suppress
from pathlib import Path

import jax
from platformdirs import user_cache_path

# Code that compiles faster than this, in s, is not stored. A lower limit makes more cache files.
_MIN_CACHED_COMPILE_TIME = 0.2
# The cache is cut back to this many bytes, which hold the code of every command several times over.
_MAX_CACHE_SIZE = 500_000_000
# Linux's list of this process's memory mappings, and its limit on their number.
_MAPPINGS = Path("/proc/self/maps")
_MAX_MAPPINGS = Path("/proc/sys/vm/max_map_count")
# The share of that limit at which compiled code is released. The rest is for the next inversion.
_MAX_MAPPED_SHARE = 0.5


def prune_cache(folder: Path, max_size: int) -> None:
    """Delete JAX's least recently used entries until the rest fit in `max_size` bytes.

    JAX's own limit would fail on entries that were written without it, as earlier releases' are.
    """
    entries = []
    for path in folder.glob("*-cache"):
        with suppress(OSError):  # Another process may be pruning too.
            status = path.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > max_size:
            with suppress(OSError):
                path.unlink()


def make_room_to_compile(share: float = _MAX_MAPPED_SHARE) -> None:
    """Release JAX's compiled code if the process has used over this share of its memory mappings.

    JAX keeps the code of every model and array shape, and one model takes about 2,000 mappings.
    Linux usually allows 65,530, and XLA crashes the process when it is refused one. Code that is
    needed again is reloaded from the cache folder, or compiled anew.
    """
    try:
        limit = int(_MAX_MAPPINGS.read_bytes())
        in_use = _MAPPINGS.read_bytes().count(b"\n")
    except (OSError, ValueError):  # Other systems have no such files.
        return
    if in_use > share * limit:
        jax.clear_caches()


def _enable_compilation_cache() -> None:
    """Use the cache folder if it can be written. Without it, runs only take longer."""
    folder = user_cache_path("bayesinv", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        prune_cache(folder, _MAX_CACHE_SIZE)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", _MIN_CACHED_COMPILE_TIME)


jax.config.update("jax_enable_x64", True)
# Handing each small computation to another thread would cost a fifth of the sampler's time on two
# cores.
jax.config.update("jax_cpu_enable_async_dispatch", False)

if jax.config.values["jax_compilation_cache_dir"] is None:
    _enable_compilation_cache()
