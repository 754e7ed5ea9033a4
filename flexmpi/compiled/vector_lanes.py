"""Lanes as four complex numbers in one vector register. checked_lanes.py says what each function does."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from flexmpi.compiled.checked_lanes import WIDTH

_DOUBLE = ir.DoubleType()
_WHOLE, _HALF, _ONE = (ir.VectorType(_DOUBLE, n) for n in (2 * WIDTH, WIDTH, 2))
_FAST = ("contract", "reassoc", "nsz")
_REAL, _IMAGINARY = ([2 * n + part for n in range(WIDTH) for _ in range(2)] for part in (0, 1))
_SWAPPED = [n ^ 1 for n in range(2 * WIDTH)]
_BITS = ir.VectorType(ir.IntType(64), 2 * WIDTH)
_SIGN_OF_REAL, _SIGN_OF_IMAGINARY = (
    ir.Constant(_BITS, pair * WIDTH) for pair in ([-(2**63), 0], [0, -(2**63)])
)

intrinsic: Callable[[Callable], Callable[..., Any]] = extending.intrinsic  # it drops the first argument


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WHOLE)


def _picked(builder: Any, x: Any, places: Sequence[int], y: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(x, x if y is None else y, mask)


def _repeated(builder: Any, real: Any, imaginary: Any) -> Any:
    one = ir.Constant(_ONE, None)
    for n, part in enumerate((real, imaginary)):
        one = builder.insert_element(one, part, ir.IntType(32)(n))
    return _picked(builder, one, [0, 1] * WIDTH)


def _negated(builder: Any, x: Any, signs: Any) -> Any:
    """Flipping bits leaves the multipliers free."""
    return builder.bitcast(builder.xor(builder.bitcast(x, _BITS), signs), _WHOLE)


def _product(builder: Any, x: Any, y: Any) -> Any:
    """Cheapest when x is the factor that a loop does not change."""
    turned = _negated(builder, _picked(builder, x, _IMAGINARY), _SIGN_OF_REAL)
    crossed = builder.fmul(turned, _picked(builder, y, _SWAPPED), flags=_FAST)
    return builder.fadd(builder.fmul(_picked(builder, x, _REAL), y, flags=_FAST), crossed, flags=_FAST)


def _scaled(builder: Any, factor: Any, x: Any) -> Any:
    return builder.fmul(_repeated(builder, factor, factor), x, flags=_FAST)


def _define(operation: Callable, arguments: tuple[Any, ...], build: Callable) -> None:
    def typer(*given: Any) -> Any:
        return _lanes if given == arguments else None

    type_callable(operation)(lambda _: lambda x, y: typer(x, y))
    lower_builtin(operation, *arguments)(lambda _, builder, __, values: build(builder, *values))


_define(operator.add, (_lanes, _lanes), lambda builder, x, y: builder.fadd(x, y, flags=_FAST))
_define(operator.sub, (_lanes, _lanes), lambda builder, x, y: builder.fsub(x, y, flags=_FAST))
_define(operator.mul, (_lanes, _lanes), _product)
_define(operator.mul, (types.float64, _lanes), _scaled)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any) -> Any:
    builder.function.attributes.add("optsize")  # unrolling these short loops only slows them
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _last_of(builder: Any, offset: Any, n: int, count: Any) -> Any:
    """Where number n lies, or the last one if there are fewer."""
    last = builder.sub(count, count.type(1))
    return builder.add(
        offset, builder.select(builder.icmp_signed("<", last, last.type(n)), last, last.type(n))
    )


@intrinsic
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """The numbers from `offset` on. Of a `count` below WIDTH, the last is repeated."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def read(at: Any, kind: Any) -> Any:
            return builder.load(_address(context, builder, array, values[0], at, kind), align=8)

        with builder.if_else(
            builder.icmp_signed(">=", values[2], values[2].type(WIDTH)), likely=True
        ) as cases:
            with cases[0]:
                whole, whole_block = read(values[1], _WHOLE), builder.block
            with cases[1]:
                a, b, c, d = (read(_last_of(builder, values[1], n, values[2]), _ONE) for n in range(WIDTH))
                halves = _picked(builder, a, range(4), b), _picked(builder, c, range(4), d)
                partial, partial_block = _picked(builder, halves[0], range(8), halves[1]), builder.block
        result = builder.phi(_WHOLE)
        result.add_incoming(whole, whole_block)
        result.add_incoming(partial, partial_block)
        return result

    return _lanes(array, types.intp, types.intp), build


@intrinsic
def store(_: Any, array: Any, offset: Any, count: Any, x: Any) -> Any:
    """The first `count` numbers, or all."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def write(at: Any, value: Any) -> None:
            builder.store(value, _address(context, builder, array, values[0], at, value.type), align=8)

        with builder.if_else(
            builder.icmp_signed(">=", values[2], values[2].type(WIDTH)), likely=True
        ) as cases:
            with cases[0]:
                write(values[1], values[3])
            with cases[1]:
                for n in reversed(range(WIDTH - 1)):
                    write(
                        _last_of(builder, values[1], n, values[2]),
                        _picked(builder, values[3], [2 * n, 2 * n + 1]),
                    )
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _lanes), build


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Have memory on its way before it is needed. The offset may lie outside the array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, word = _address(context, builder, array, values[0], values[1], ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, word(0), word(2), word(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), build


@intrinsic
def load_apart(_: Any, array: Any, offset: Any, distance: Any) -> Any:
    """From a real array that has the imaginary parts a `distance` after the real ones."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imaginary = (
            builder.load(_address(context, builder, array, values[0], at, _HALF), align=8)
            for at in (values[1], builder.add(values[1], values[2]))
        )
        return _picked(builder, real, [n // 2 + WIDTH * (n % 2) for n in range(2 * WIDTH)], imaginary)

    return _lanes(array, types.intp, types.intp), build


@intrinsic
def store_apart(_: Any, array: Any, offset: Any, distance: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for part, at in enumerate((values[1], builder.add(values[1], values[2]))):
            half = _picked(builder, values[3], range(part, 2 * WIDTH, 2))
            builder.store(half, _address(context, builder, array, values[0], at, _HALF), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, _lanes), build


@intrinsic
def filled(_: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = context.make_complex(builder, types.complex128, values[0])
        return _repeated(builder, parts.real, parts.imag)

    return _lanes(types.complex128), build


@intrinsic
def conjugated(_: Any, x: Any, whether: Any) -> Any:
    """x, or its conjugate if `whether` is odd."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sign = builder.bitcast(builder.shl(values[1], values[1].type(63)), _DOUBLE)
        return _negated(builder, values[0], builder.bitcast(_repeated(builder, _DOUBLE(0), sign), _BITS))

    return _lanes(_lanes, types.intp), build


@intrinsic
def times_i(_: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _negated(builder, _picked(builder, values[0], _SWAPPED), _SIGN_OF_REAL)

    return _lanes(_lanes), build


@intrinsic
def reciprocal(_: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        squares = builder.fmul(values[0], values[0])
        norms = builder.fadd(squares, _picked(builder, squares, _SWAPPED))
        return builder.fdiv(_negated(builder, values[0], _SIGN_OF_IMAGINARY), norms)

    return _lanes(_lanes), build


@intrinsic
def get(_: Any, registers: Any, n: Any) -> Any:
    """The n-th of an array made by `scratch`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        at = builder.mul(values[1], values[1].type(WIDTH))
        return builder.load(_address(context, builder, registers, values[0], at, _WHOLE), align=8)

    return _lanes(registers, types.intp), build


@intrinsic
def put(_: Any, registers: Any, n: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        at = builder.mul(values[1], values[1].type(WIDTH))
        builder.store(values[2], _address(context, builder, registers, values[0], at, _WHOLE), align=8)
        return context.get_dummy_value()

    return types.none(registers, types.intp, _lanes), build


@register_jitable
def scratch(count: int) -> np.ndarray:
    """Room for so many `Lanes`, each within one cache line."""
    room = np.empty(WIDTH * (count + 1), np.complex128)
    return room[(64 - np.intp(room.ctypes.data) % 64) // 16 :]


@register_jitable(forceinline=True)
def prefetch_row(x: np.ndarray, row: int, first: int = 0) -> None:
    """Or as much of a long one as is used at once. An array that a cache holds is better left alone."""
    if x.size > 1 << 18:
        for w in range(first, min(x.shape[1], first + 16 * WIDTH), WIDTH):
            prefetch(x, row * x.shape[1] + w)


@register_jitable(forceinline=True)
def load_on(x: np.ndarray, offset: int) -> Any:
    """Quicker than `load` at the end of a row, where it runs on into the next."""
    return load(x, offset, x.size - offset)
