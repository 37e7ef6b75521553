"""The LLVM code behind lanes.py. It is imported only while a kernel is being compiled."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from syndroscan.lib.engine.lanes import BLOCK


class _LanesType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")

    @property
    def vector(self) -> Any:
        is_real = self.element == types.float32
        return ir.VectorType(ir.FloatType() if is_real else ir.IntType(self.element.bitwidth), BLOCK)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)  # type: ignore[no-untyped-call]


_REALS = _LanesType(types.float32)
_FUSE = ("contract",)  # a multiplication and an addition may be one instruction
_BITS = types.UniTuple(types.int64, BLOCK // 64)


def _is_block(grid: Any) -> bool:
    return isinstance(grid, types.Array) and grid.ndim == 2 and grid.layout == "C"


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    grid, index = signature.args[:2]
    rows = builder.bitcast(
        context.make_array(grid)(context, builder, values[0]).data, _LanesType(grid.dtype).vector.as_pointer()
    )
    return builder.gep(rows, [context.cast(builder, values[1], index, types.intp)])


@intrinsic
def row(_: Any, grid: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=1)

    return (_LanesType(grid.dtype)(grid, index), emit) if _is_block(grid) else None


@intrinsic
def store(_: Any, grid: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    return (types.none(grid, index, lanes), emit) if _is_block(grid) and grid.dtype == lanes.element else None


@intrinsic
def add(_: Any, total: Any, more: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.add(values[0], builder.sext(values[1], total.vector))

    return (total(total, more), emit) if more.element.bitwidth <= total.element.bitwidth else None


def _extreme(comparison: str) -> Any:
    def choose(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.icmp_signed(comparison, *values), *values)

        return (left(left, right), emit) if left == right else None

    return intrinsic(choose)


highest, lowest = _extreme(">"), _extreme("<")


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    """Copy a plain number into every lane. Lanes stay as they are."""
    if kind == lanes:
        return value
    first = ir.Constant(ir.IntType(32), 0)
    one = builder.insert_element(lanes.vector(None), context.cast(builder, value, kind, lanes.element), first)
    return builder.shuffle_vector(one, one, ir.VectorType(first.type, BLOCK)(None))


def _as_bits(builder: Any, flags: Any) -> Any:
    words = builder.bitcast(flags, ir.VectorType(ir.IntType(64), BLOCK // 64))
    return cgutils.pack_array(builder, [builder.extract_element(words, ir.IntType(32)(k)) for k in range(BLOCK // 64)])


@intrinsic
def beyond(_: Any, lanes: Any, allowance: Any, limits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = builder.sub(values[0], _as_lanes(context, builder, values[1], allowance, lanes))
        return _as_bits(builder, builder.icmp_signed(">", rest, values[2]))

    return (_BITS(lanes, allowance, limits), emit) if lanes == limits else None


@intrinsic
def each(_: Any, number: Any) -> Any:
    return _REALS(number), lambda context, builder, _, values: _as_lanes(context, builder, values[0], number, _REALS)


def _of_two(build: Callable[[Any, Any, Any], Any], result: Any = _REALS) -> Any:
    """Make an intrinsic of two real lanes, either of which may be given as a plain number."""

    def operation(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, (left, right), strict=True)
            return build(builder, *(_as_lanes(context, builder, value, kind, _REALS) for value, kind in pairs))

        return (result(left, right), emit) if _REALS in (left, right) else None

    return intrinsic(operation)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@intrinsic
def absolute(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(32), BLOCK)
        unsigned = builder.and_(builder.bitcast(values[0], whole), whole([0x7FFFFFFF] * BLOCK))
        return builder.bitcast(unsigned, _REALS.vector)

    return _REALS(_REALS), emit


@intrinsic
def inverse_or_more(_: Any, lanes: Any) -> Any:
    """Negating a number's bits about a constant inverts it within 5.1%. One Newton step leaves it under 0.3% low."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, real = ir.VectorType(ir.IntType(32), BLOCK), _REALS.vector
        guess = builder.bitcast(builder.sub(whole([0x7EF311C7] * BLOCK), builder.bitcast(values[0], whole)), real)
        step = builder.fsub(real([2.003] * BLOCK), builder.fmul(values[0], guess, flags=_FUSE), flags=_FUSE)
        return builder.fmul(guess, step)

    return _REALS(_REALS), emit


larger = _of_two(_larger)
above = _of_two(lambda builder, left, right: _as_bits(builder, builder.fcmp_ordered(">", left, right)), _BITS)


def _define(symbol: Any, instruction: str) -> None:
    """Let real lanes take an arithmetic operator."""
    operation = _of_two(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FUSE))

    def apply(left: Any, right: Any) -> Any:
        return operation(left, right)

    def choose(left: Any, right: Any) -> Any:
        return apply if _REALS in (left, right) else None

    overload(symbol, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
