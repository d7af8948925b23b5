"""A Numba type that holds several complex numbers in vector registers.

Arithmetic on a `Lanes` value is written as on one complex number, and acts on `WIDTH` of them at
once. The other operand may be an ordinary real or complex number. A compiler cannot be relied on
to find this form in a plain loop, which runs five times slower when it does not.

In memory the lanes are a real array whose last two axes have the shape (2, `WIDTH`): the real
parts, and then the imaginary parts. The arithmetic here is for use in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bayesinv.core.kernels import WIDTH
from bayesinv.core.kernels.lanes import (
    DOUBLE_BYTES,
    VECTOR,
    call_llvm,
    inlined,
    instruction,
    repeated,
)

_PAIR = ir.LiteralStructType([VECTOR, VECTOR])
# Lets a product and a sum become one instruction.
_FUSE = ("contract",)
# An exponential's argument is halved this often. This many terms of the series are then good to
# 1e-13 for arguments up to 25, which is four whole turns of phase.
_EXPONENTIAL_HALVINGS = 8
_EXPONENTIAL_TERMS = 9

# The real and the imaginary vector. The latter is None for a real number.
_Parts = tuple[Any, Any]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


def to_lanes(values: np.ndarray) -> np.ndarray:
    """Complex values of shape (…, `WIDTH`), in the layout that `load` reads."""
    return np.stack([values.real, values.imag], axis=-2)


def in_blocks(values: np.ndarray) -> np.ndarray:
    """Complex values whose last axis is cut into blocks of lanes, and padded with zeros."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WIDTH)]
    blocks = np.pad(values, padding).reshape(*values.shape[:-1], -1, WIDTH)
    return np.ascontiguousarray(to_lanes(blocks))


def from_lanes(values: np.ndarray) -> np.ndarray:
    """The inverse of `to_lanes`."""
    return values[..., 0, :] + 1j * values[..., 1, :]


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> _Parts:
    if kind == _LANES:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if isinstance(kind, types.Complex):
        number = context.make_complex(builder, kind, value)
        return repeated(builder, number.real), repeated(builder, number.imag)
    return repeated(builder, context.cast(builder, value, kind, types.float64)), None


def _joined(builder: Any, real: Any, imaginary: Any) -> Any:
    pair = builder.insert_value(ir.Constant(_PAIR, None), real, 0)
    return builder.insert_value(pair, imaginary, 1)


def _add(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    real = builder.fadd(left[0], right[0], flags=_FUSE)
    if left[1] is None or right[1] is None:
        return real, left[1] if right[1] is None else right[1]
    return real, builder.fadd(left[1], right[1], flags=_FUSE)


def _subtract(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    imaginary = None if right[1] is None else builder.fneg(right[1])
    return _add(builder, left, (builder.fneg(right[0]), imaginary))


def _multiply(builder: Any, left: _Parts, right: _Parts) -> _Parts:
    def times(first: Any, second: Any) -> Any:
        return builder.fmul(first, second, flags=_FUSE)

    if left[1] is None:
        left, right = right, left
    (a, b), (c, d) = left, right
    if d is None:
        return times(a, c), times(b, c)
    real = builder.fsub(times(a, c), times(b, d), flags=_FUSE)
    return real, builder.fadd(times(a, d), times(b, c), flags=_FUSE)


def _define_operator(symbol: Callable[..., Any], emit: Callable[..., _Parts]) -> None:
    """Emit the instructions in place. An overload would be a function to compile and inline."""

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        operands = [_parts(context, builder, kind, value) for kind, value in pairs]
        return _joined(builder, *emit(builder, *operands))

    type_callable(symbol)(lambda context: result_type)
    for operands in (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES):
        lower_builtin(symbol, *operands)(generate)


_define_operator(operator.add, _add)
_define_operator(operator.sub, _subtract)
_define_operator(operator.mul, _multiply)


def _squared_modulus(builder: Any, real: Any, imaginary: Any) -> Any:
    squares = [builder.fmul(part, part, flags=_FUSE) for part in (real, imaginary)]
    return builder.fadd(*squares, flags=_FUSE)


@instruction
def reciprocal(_: Any, z: Any) -> Any:
    """1/z, as conj(z)/|z|²."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imaginary = _parts(context, builder, _LANES, values[0])
        one = ir.Constant(VECTOR, [1.0] * WIDTH)
        scale = builder.fdiv(one, _squared_modulus(builder, real, imaginary))
        conjugate = real, builder.fneg(imaginary)
        return _joined(builder, *_multiply(builder, conjugate, (scale, None)))

    return _LANES(_LANES), generate


@instruction
def square_root(_: Any, z: Any) -> Any:
    """The root in the first quadrant, for z on or above the real axis."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imaginary = _parts(context, builder, _LANES, values[0])
        half = ir.Constant(VECTOR, [0.5] * WIDTH)
        modulus = call_llvm(builder, "sqrt", _squared_modulus(builder, real, imaginary))
        # The greater part comes from a sum, and the lesser from it, so that nothing cancels.
        total = builder.fadd(modulus, call_llvm(builder, "fabs", real))
        greater = call_llvm(builder, "sqrt", builder.fmul(half, total))
        lesser = builder.fdiv(builder.fmul(half, imaginary), greater)
        is_right = builder.fcmp_ordered(">=", real, ir.Constant(VECTOR, None))
        root = builder.select(is_right, greater, lesser), builder.select(is_right, lesser, greater)
        return _joined(builder, *root)

    return _LANES(_LANES), generate


@instruction
def conjugate(_: Any, z: Any) -> Any:
    """The complex conjugate."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imaginary = _parts(context, builder, _LANES, values[0])
        return _joined(builder, real, builder.fneg(imaginary))

    return _LANES(_LANES), generate


@instruction
def total(_: Any, z: Any) -> Any:
    """The sum of the lanes, as an ordinary complex number."""

    def summed(builder: Any, vector: Any) -> Any:
        terms = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(WIDTH)]
        while len(terms) > 1:
            half = len(terms) // 2
            terms = [builder.fadd(*pair) for pair in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imaginary = _parts(context, builder, _LANES, values[0])
        number = context.make_complex(builder, types.complex128)
        number.real, number.imag = summed(builder, real), summed(builder, imaginary)
        return number._getvalue()

    return types.complex128(_LANES), generate


@inlined
def exponential(z: Any) -> Any:
    """exp z, from Taylor's series of a small share of z, which is then squared again and again."""
    small = z * 0.5**_EXPONENTIAL_HALVINGS
    power = 1.0 + small * (1 / (_EXPONENTIAL_TERMS - 1))
    for order in range(_EXPONENTIAL_TERMS - 2, 0, -1):
        power = 1.0 + small * (1 / order) * power
    for _ in range(_EXPONENTIAL_HALVINGS):
        power = power * power
    return power


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Of the real and the imaginary vector at an index into a contiguous array."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    given = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    addresses = []
    for part in (0, 1):
        whole = [*index, context.get_constant(types.intp, part), cgutils.intp_t(0)]
        address = cgutils.get_item_pointer(context, builder, array_type, array, whole)
        addresses.append(builder.bitcast(address, VECTOR.as_pointer()))
    return addresses


@instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes at `array[index]`. The index is a tuple, and is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        parts = [builder.load(each, typ=VECTOR, align=DOUBLE_BYTES) for each in addresses]
        return _joined(builder, *parts)

    return _LANES(array, index), generate


@instruction
def store(_: Any, array: Any, index: Any, z: Any) -> Any:
    """Write lanes to `array[index]`. The index is a tuple, and is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        parts = _parts(context, builder, _LANES, values[2])
        for part, address in zip(parts, addresses, strict=True):
            builder.store(part, address, align=DOUBLE_BYTES)
        return context.get_dummy_value()

    return types.void(array, index, _LANES), generate
