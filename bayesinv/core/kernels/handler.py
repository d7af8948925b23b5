"""A Numba kernel as a handler of XLA's foreign function interface.

XLA calls a handler with the address of a frame, whose layout is that of `xla/ffi/api/c_api.h` in
jaxlib's include folder. Every field that is read here fills one word of 8 bytes.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable

from bayesinv.core.kernels import WIDTH
from bayesinv.core.kernels.lanes import inlined, instruction
from bayesinv.core.version import source_digest

# The words of an XLA_FFI_CallFrame: its first extension, the interface of the XLA that is calling,
# and the addresses of its argument and result buffers.
_EXTENSION, _API, _ARGUMENTS, _RESULTS = 1, 2, 9, 14
# The words of an XLA_FFI_Buffer.
_DATA, _RANK, _DIMENSIONS = 3, 4, 5
# The words of an XLA_FFI_Metadata_Extension, and the type that marks one.
_EXTENSION_TYPE, _METADATA = 1, 3
_METADATA_TYPE = 1
# The word of an XLA_FFI_Metadata, and that of an XLA_FFI_Api, whose halves are the interface's
# major and minor version.
_METADATA_VERSION, _API_VERSION = 3, 4
# These layouts are those of this major version. XLA refuses the handler if it has another.
_MAJOR_VERSION = 0
_WORD_BYTES = 8

# From two tables of doubles, it fills a third.
Kernel = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


def kernel(function: Kernel) -> Kernel:
    """Mark a module's function as one that `compile_handler` can take."""
    register_jitable(error_model="numpy")(function)
    return function


def compile_handler(function: Kernel) -> Any:
    """A `numba.cfunc` that runs a kernel once for each problem of a batch.

    Blocks of columns that only repeat the one before them are not computed, but copied. So callers
    can pad their tables to a few shapes, which XLA compiles once, at next to no cost.

    The machine code is kept between runs, unless there is nowhere to write it.
    """

    def handle(frame: int) -> int:
        extension = _word(frame, _EXTENSION)
        if extension and _halves(extension, _EXTENSION_TYPE)[0] == _METADATA_TYPE:
            version = _halves(_word(extension, _METADATA), _METADATA_VERSION)
            version[0] = _MAJOR_VERSION
            version[1] = _halves(_word(frame, _API), _API_VERSION)[1]
            return 0
        first = _tables(_word(_word(frame, _ARGUMENTS), 0))
        second = _tables(_word(_word(frame, _ARGUMENTS), 1))
        result = _tables(_word(_word(frame, _RESULTS), 0))
        for problem in range(len(result)):
            columns = _columns_before_padding(second[problem])
            function(first[problem], second[problem, :, :columns], result[problem, :, :columns])
            if columns < result.shape[2]:
                for row in result[problem]:
                    row[columns:] = row[columns - 1]
        return 0

    # Numba names its cache files for this, and would itself notice a change of this file alone.
    handle.__qualname__ = f"{function.__name__}_{_fingerprint(function)}"
    signature = types.intp(types.intp)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(handle)
    except RuntimeError:
        return numba.cfunc(signature, error_model="numpy")(handle)


def _fingerprint(function: Kernel) -> str:
    """A digest of the code that a kernel may inline: this folder's, and all of its own package."""
    package = sys.modules[".".join(function.__module__.split(".")[:2])]
    return source_digest(Path(__file__).parent, Path(str(package.__file__)).parent)[:12]


@instruction
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.intp), generate


@inlined
def _columns_before_padding(table: np.ndarray) -> int:
    """The fewest whole blocks of lanes after which every column repeats their last."""
    rows, columns = table.shape
    while columns > WIDTH:
        for row in range(rows):
            for column in range(columns - WIDTH, columns):
                if table[row, column] != table[row, columns - WIDTH - 1]:
                    return columns
        columns -= WIDTH
    return columns


@inlined
def _word(address: int, index: int) -> int:
    return numba.carray(_pointer(address + _WORD_BYTES * index), 1, np.int64)[0]


@inlined
def _halves(address: int, index: int) -> np.ndarray:
    return numba.carray(_pointer(address + _WORD_BYTES * index), 2, np.int32)


@inlined
def _tables(buffer: int) -> np.ndarray:
    """A buffer's doubles, with the shape (problem, row, column)."""
    rank, dimensions = _word(buffer, _RANK), _word(buffer, _DIMENSIONS)
    problems = 1
    for axis in range(rank - 2):
        problems *= _word(dimensions, axis)
    shape = problems, _word(dimensions, rank - 2), _word(dimensions, rank - 1)
    return numba.carray(_pointer(_word(buffer, _DATA)), shape, np.float64)
