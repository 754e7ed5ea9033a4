"""Lanes as a vector register, in LLVM's instructions. checked_lanes.py says what each function does.

A register holds the real and the imaginary part of each number in turn.
"""

from __future__ import annotations

import ctypes
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from flexmpi.compiled.checked_lanes import BYTES

_FAST = ("contract", "reassoc", "nsz")
_WORD = ir.IntType(32)
_LARGER_THAN_A_CACHE = 1 << 18  # numbers

intrinsic: Callable[[Callable], Callable[..., Any]] = extending.intrinsic  # it drops the first argument


class _Lanes(types.Type):
    """The type, in one precision, with the instructions that act on it."""

    def __init__(self, part: Any, bits: int) -> None:
        super().__init__(f"Lanes{bits}")
        self.part = part
        self.bits = bits
        self.parts = 8 * BYTES // bits
        self.width = self.parts // 2
        self.whole = ir.VectorType(part, self.parts)
        self.half = ir.VectorType(part, self.width)
        self.integers = ir.VectorType(ir.IntType(bits), self.parts)

    def repeated(self, builder: Any, real: Any, imaginary: Any) -> Any:
        """One number, from two doubles."""
        number = ir.Constant(ir.VectorType(self.part, 2), None)
        for n, part in enumerate((real, imaginary)):
            rounded = part if part.type == self.part else builder.fptrunc(part, self.part)
            number = builder.insert_element(number, rounded, _WORD(n))
        return _picked(builder, number, [0, 1] * self.width)

    def swapped(self, builder: Any, x: Any) -> Any:
        return _picked(builder, x, [n ^ 1 for n in range(self.parts)])

    def negated(self, builder: Any, x: Any, part: int) -> Any:
        """The real parts, or the imaginary ones. Flipping bits leaves the multipliers free."""
        sign = -(2 ** (self.bits - 1))
        signs = ir.Constant(self.integers, [sign * (n % 2 == part) for n in range(self.parts)])
        return builder.bitcast(builder.xor(builder.bitcast(x, self.integers), signs), self.whole)

    def product(self, builder: Any, x: Any, y: Any) -> Any:
        """Cheapest when x is the factor that a loop does not change."""
        real = _picked(builder, x, [n - n % 2 for n in range(self.parts)])
        imaginary = _picked(builder, x, [n | 1 for n in range(self.parts)])
        crossed = builder.fmul(self.negated(builder, imaginary, _REAL), self.swapped(builder, y), flags=_FAST)
        return builder.fadd(builder.fmul(real, y, flags=_FAST), crossed, flags=_FAST)

    def scaled(self, builder: Any, factor: Any, x: Any) -> Any:
        return builder.fmul(self.repeated(builder, factor, factor), x, flags=_FAST)

    def mask(self, builder: Any, count: Any) -> Any:
        """Of the first `count` numbers."""
        words = ir.VectorType(_WORD, self.parts)
        counts = builder.insert_element(ir.Constant(words, None), builder.trunc(count, _WORD), _WORD(0))
        numbers = ir.Constant(words, [n // 2 for n in range(self.parts)])
        return builder.icmp_signed("<", numbers, _picked(builder, counts, [0] * self.parts))

    def masked(self, builder: Any, operation: str, returns: Any, arguments: Sequence[Any]) -> Any:
        """LLVM's load or store of a part of a vector."""
        name = f"llvm.masked.{operation}.v{self.parts}f{self.bits}.p0"
        kind = ir.FunctionType(returns, [x.type for x in arguments])
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(function, arguments)


_REAL, _IMAGINARY = 0, 1
_DOUBLE = _Lanes(ir.DoubleType(), 64)
_SINGLE = _Lanes(ir.FloatType(), 32)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.whole)


def _lanes_of(array: Any) -> _Lanes:
    """From the type of an array."""
    return _SINGLE if array.dtype in (types.complex64, types.float32) else _DOUBLE


def _picked(builder: Any, x: Any, places: Sequence[int], y: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(_WORD, len(places)), list(places))
    return builder.shuffle_vector(x, x if y is None else y, mask)


def _define(operation: Callable, first: Any, lanes: _Lanes, build: Callable) -> None:
    """An operator whose second operand and result are Lanes."""
    type_callable(operation)(lambda _: lambda x, y: lanes if (x, y) == (first, lanes) else None)
    lower_builtin(operation, first, lanes)(lambda _, builder, __, values: build(builder, *values))


for _each in (_DOUBLE, _SINGLE):
    _define(operator.add, _each, _each, lambda builder, x, y: builder.fadd(x, y, flags=_FAST))
    _define(operator.sub, _each, _each, lambda builder, x, y: builder.fsub(x, y, flags=_FAST))
    _define(operator.mul, _each, _each, _each.product)
    _define(operator.mul, types.float64, _each, _each.scaled)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any) -> Any:
    builder.function.attributes.add("optsize")  # unrolling these short loops only slows them
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


@intrinsic
def width_of(_: Any, like: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant(types.intp, _lanes_of(like).width)

    return types.intp(like), build


def _loaded(context: Any, builder: Any, array: Any, data: Any, offset: Any, count: Any) -> Any:
    lanes = _lanes_of(array)
    address = _address(context, builder, array, data, offset, lanes.whole)
    is_whole = builder.icmp_signed(">=", count, count.type(lanes.width))
    with builder.if_else(is_whole, likely=True) as (then, otherwise):
        with then:
            whole = builder.load(address, align=4)
            whole_block = builder.block
        with otherwise:
            at_last = builder.add(offset, builder.sub(count, count.type(1)))
            number = ir.VectorType(lanes.part, 2)
            last = builder.load(_address(context, builder, array, data, at_last, number), align=4)
            all_last = _picked(builder, last, [0, 1] * lanes.width)
            arguments = [address, _WORD(4), lanes.mask(builder, count), all_last]
            partial = lanes.masked(builder, "load", lanes.whole, arguments)
            partial_block = builder.block
    result = builder.phi(lanes.whole)
    result.add_incoming(whole, whole_block)
    result.add_incoming(partial, partial_block)
    return result


@intrinsic
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _loaded(context, builder, array, *values)

    return _lanes_of(array)(array, types.intp, types.intp), build


@intrinsic
def load_on(_: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, offset = values
        size = context.make_array(array)(context, builder, data).nitems
        return _loaded(context, builder, array, data, offset, builder.sub(size, offset))

    return _lanes_of(array)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, offset: Any, count: Any, x: Any) -> Any:
    lanes = _lanes_of(array)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, offset, count, x = values
        address = _address(context, builder, array, data, offset, lanes.whole)
        is_whole = builder.icmp_signed(">=", count, count.type(lanes.width))
        with builder.if_else(is_whole, likely=True) as (then, otherwise):
            with then:
                builder.store(x, address, align=4)
            with otherwise:
                lanes.masked(
                    builder, "store", ir.VoidType(), [x, address, _WORD(4), lanes.mask(builder, count)]
                )
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, lanes), build


def _prefetch(context: Any, builder: Any, array: Any, data: Any, offset: Any) -> None:
    address = _address(context, builder, array, data, offset, ir.IntType(8))
    kind = ir.FunctionType(ir.VoidType(), [address.type, _WORD, _WORD, _WORD])
    function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    for_reading, into_second_cache, of_data = _WORD(0), _WORD(2), _WORD(1)
    builder.call(function, [address, for_reading, into_second_cache, of_data])


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _prefetch(context, builder, array, *values)
        return context.get_dummy_value()

    return types.none(array, types.intp), build


@intrinsic
def prefetch_run(_: Any, array: Any, offset: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, offset, count = values
        size = context.make_array(array)(context, builder, data).nitems
        stop = builder.add(offset, count)
        with (
            builder.if_then(builder.icmp_signed(">", size, size.type(_LARGER_THAN_A_CACHE))),
            cgutils.for_range_slice(builder, offset, stop, size.type(_lanes_of(array).width)) as (at, _),
        ):
            _prefetch(context, builder, array, data, at)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp), build


@intrinsic
def load_apart(_: Any, array: Any, offset: Any, distance: Any) -> Any:
    lanes = _lanes_of(array)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, offset, distance = values
        real, imaginary = (
            builder.load(_address(context, builder, array, data, at, lanes.half), align=4)
            for at in (offset, builder.add(offset, distance))
        )
        return _picked(builder, real, [n // 2 + lanes.width * (n % 2) for n in range(lanes.parts)], imaginary)

    return lanes(array, types.intp, types.intp), build


@intrinsic
def store_apart(_: Any, array: Any, offset: Any, distance: Any, x: Any) -> Any:
    lanes = _lanes_of(array)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, offset, distance, x = values
        for part, at in ((_REAL, offset), (_IMAGINARY, builder.add(offset, distance))):
            half = _picked(builder, x, range(part, lanes.parts, 2))
            builder.store(half, _address(context, builder, array, data, at, lanes.half), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, lanes), build


@intrinsic
def filled(_: Any, number: Any, like: Any) -> Any:
    lanes = _lanes_of(like)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number, _ = values
        parts = context.make_complex(builder, types.complex128, number)
        return lanes.repeated(builder, parts.real, parts.imag)

    return lanes(types.complex128, like), build


@intrinsic
def conjugated(_: Any, lanes: Any, whether: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, whether = values
        integer = lanes.integers.element
        sign = builder.shl(builder.trunc(whether, integer), integer(lanes.bits - 1))
        of_number = builder.insert_element(
            ir.Constant(ir.VectorType(integer, 2), None), sign, _WORD(_IMAGINARY)
        )
        signs = _picked(builder, of_number, [0, 1] * lanes.width)
        return builder.bitcast(builder.xor(builder.bitcast(x, lanes.integers), signs), lanes.whole)

    return lanes(lanes, types.intp), build


@intrinsic
def times_i(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        return lanes.negated(builder, lanes.swapped(builder, x), _REAL)

    return lanes(lanes), build


@intrinsic
def reciprocal(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        squares = builder.fmul(x, x)
        norms = builder.fadd(squares, lanes.swapped(builder, squares))
        return builder.fdiv(lanes.negated(builder, x, _IMAGINARY), norms)

    return lanes(lanes), build


@intrinsic
def get(_: Any, registers: Any, n: Any) -> Any:
    lanes = _lanes_of(registers)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, n = values
        offset = builder.mul(n, n.type(lanes.width))
        return builder.load(_address(context, builder, registers, data, offset, lanes.whole), align=4)

    return lanes(registers, types.intp), build


@intrinsic
def put(_: Any, registers: Any, n: Any, x: Any) -> Any:
    lanes = _lanes_of(registers)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, n, x = values
        offset = builder.mul(n, n.type(lanes.width))
        builder.store(x, _address(context, builder, registers, data, offset, lanes.whole), align=4)
        return context.get_dummy_value()

    return types.none(registers, types.intp, lanes), build


def scratch(count: int, like: np.ndarray) -> np.ndarray:
    """Made outside the loops. Each Lanes lies within one cache line."""
    room = np.empty((count + 1) * BYTES, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) % BYTES  # far quicker than room.ctypes
    return room[start : start + count * BYTES].view(like.dtype)
