"""Traced programs, which a later run loads instead of tracing them again.

JAX's cache of compiled code is looked up by the traced program, and tracing takes a quarter of a
short command. These are looked up by the package's source and the arguments' form. That is sound
only where nothing has been patched, so only the command line switches it on.
"""

import dataclasses
import hashlib
import json
import os
import re
import sys
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import export

from bayesinv.core.kernels import STORE_PROGRAMS
from bayesinv.core.kernels.calls import kernels_are_used, register_kernel, registered_kernels
from bayesinv.core.version import source_digest

_PACKAGE = Path(__file__).parents[2]
# A change in any of these may change a program.
_LIBRARIES = ("jax", "jaxlib", "numpyro", "numpy", "scipy")
_CUSTOM_CALL = re.compile(r'custom_call @"?([\w.$]+)')
_CONTAINERS = {kind.__name__: kind for kind in (tuple, list, dict, OrderedDict)}

_lock = threading.RLock()


class _NotStorableError(Exception):
    """There is no cache, or a value is one that no text identifies, such as a closure."""


class _Traced(NamedTuple):
    """A program from leaves to leaves as JAX exports it, its result's form, and its kernels."""

    exported: bytes
    result: jax.tree_util.PyTreeDef
    kernels: list[str]


class StoredJit:
    """Like `jax.jit`, for a module's function whose first `static` arguments are static."""

    def __init__(
        self,
        function: Callable[..., Any],
        static: int = 0,
        compiler_options: dict[str, Any] | None = None,
    ) -> None:
        self._function, self._static, self._options = function, static, compiler_options
        self._jit = jax.jit(
            function, static_argnums=range(static), compiler_options=compiler_options
        )
        self._programs: dict[Any, Callable[..., Any] | None] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.program_for(*arguments)(*arguments[self._static :])

    def program_for(self, *arguments: Any) -> Callable[..., Any]:
        """The function of the other arguments, for these static ones and these shapes."""
        static, others = arguments[: self._static], arguments[self._static :]
        plain = partial(self._jit, *static)
        if os.environ.get(STORE_PROGRAMS) != "1":
            return plain
        leaves, structure = jax.tree.flatten(others)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return plain
        form = static, structure, tuple(map(_leaf_form, leaves))
        with _lock:
            if form not in self._programs:
                try:
                    path = _path_for(_as_text((self._function, form)))
                except _NotStorableError:
                    return plain
                self._programs[form] = self._program_at(path, static, others)
        return self._programs[form] or plain

    def _program_at(
        self, path: Path, static: tuple[Any, ...], others: tuple[Any, ...]
    ) -> Callable[..., Any] | None:
        traced = _load(path)
        if traced is None:
            traced = _trace(partial(self._function, *static), others)
            if traced is None:
                return None
            _save(path, traced)
        for name in traced.kernels:
            register_kernel(name)
        exported = export.deserialize(bytearray(traced.exported))

        def program(*arguments: Any) -> Any:
            return jax.tree.unflatten(traced.result, exported.call(*jax.tree.leaves(arguments)))

        return jax.jit(program, compiler_options=self._options)


def stored_jit(
    static: int = 0, compiler_options: dict[str, Any] | None = None
) -> Callable[[Callable[..., Any]], StoredJit]:
    """`StoredJit` as a decorator."""
    return partial(StoredJit, static=static, compiler_options=compiler_options)


def _leaf_form(leaf: Any) -> tuple[Any, ...]:
    if isinstance(leaf, np.ndarray | np.generic | jax.Array):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return (type(leaf),)


def _as_text(value: Any) -> str:
    """A text that is the same in another run if, and only if, the value is."""
    if value is None or isinstance(value, str | int | float | np.dtype):
        return repr(value)
    if isinstance(value, tuple | list):
        return f"{type(value).__qualname__}({', '.join(map(_as_text, value))})"
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _as_text((value.node_data(), value.children()))
    if isinstance(value, type | FunctionType) and "<" not in value.__qualname__:
        return f"{value.__module__}.{value.__qualname__}"
    if dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return _as_text((type(value), fields))
    raise _NotStorableError


def _path_for(description: str) -> Path:
    """Among JAX's own entries, and named like them, so that it is pruned with them."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    if not folder:
        raise _NotStorableError
    digest = hashlib.sha256(f"{_surroundings()} {description}".encode()).hexdigest()
    return Path(folder) / f"program-{digest}-cache"


@cache
def _surroundings() -> str:
    """All else on which a program depends: the source, the libraries, and their options."""
    versions = [import_module(name).__version__ for name in _LIBRARIES]
    options = sorted(item for item in os.environ.items() if item[0].startswith("JAX_"))
    device = jax.default_backend(), kernels_are_used()
    return str((source_digest(_PACKAGE), sys.version, versions, options, device))


def _trace(function: Callable[..., Any], arguments: tuple[Any, ...]) -> _Traced | None:
    """None if the program calls code other than kernels, which may be set up only by tracing."""
    leaves, structure = jax.tree.flatten(arguments)
    results = []

    @jax.jit
    def of_leaves(*leaves: Any) -> list[Any]:
        results.append(function(*jax.tree.unflatten(structure, leaves)))
        return jax.tree.leaves(results[0])

    of_leaves.trace(*leaves)  # This registers its kernels.
    allowed = list(map(export.DisabledSafetyCheck.custom_call, registered_kernels()))
    try:
        exported = export.export(of_leaves, disabled_checks=allowed)(*leaves)
    except (ValueError, NotImplementedError):
        return None
    calls = set(_CUSTOM_CALL.findall(exported.mlir_module()))
    if not calls <= set(registered_kernels()):
        return None
    return _Traced(bytes(exported.serialize()), jax.tree.structure(results[0]), sorted(calls))


def _load(path: Path) -> _Traced | None:
    """None if the file is missing or damaged."""
    try:
        header, exported = zlib.decompress(path.read_bytes()).split(b"\n", 1)
        result, kernels = json.loads(header)
        return _Traced(exported, jax.tree.structure(_from_json(result)), kernels)
    except (OSError, zlib.error, ValueError, _NotStorableError):
        return None


def _save(path: Path, traced: _Traced) -> None:
    """A half-written file fails zlib's check. Without one, the next run only takes longer."""
    with suppress(OSError, _NotStorableError):
        result = jax.tree.unflatten(traced.result, [0] * traced.result.num_leaves)
        header = json.dumps([_to_json(result), traced.kernels]).encode()
        path.write_bytes(zlib.compress(header + b"\n" + traced.exported))


def _to_json(value: Any) -> Any:
    """A plain value as it is, and any other as the name of its class followed by its parts."""
    kind = type(value)
    if value is None or kind in (str, int, float, bool):
        return value
    if kind in _CONTAINERS.values():
        return [kind.__name__, *map(_to_json, value.items() if isinstance(value, dict) else value)]
    name = f"{kind.__module__}.{kind.__qualname__}"
    _value_class(name)
    return [name, *map(_to_json, value if isinstance(value, tuple) else vars(value).values())]


def _from_json(entry: Any) -> Any:
    if not isinstance(entry, list):
        return entry
    name, *parts = map(_from_json, entry)
    return _CONTAINERS[name](parts) if name in _CONTAINERS else _value_class(name)(*parts)


def _value_class(name: str) -> type:
    """A named tuple or a dataclass from one of this package's modules that is already loaded."""
    module, _, own_name = name.rpartition(".")
    kind = getattr(sys.modules.get(module), own_name, None)
    is_ours = module.startswith(f"{_PACKAGE.name}.") and isinstance(kind, type)
    if not (is_ours and (hasattr(kind, "_fields") or dataclasses.is_dataclass(kind))):
        raise _NotStorableError
    return kind  # type: ignore[return-value]
