"""The LLVM code behind lanes.py. It is imported only while a kernel is being compiled."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from syndroscan.lib.engine.lanes import BLOCK


class _LanesType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.IntType(self.element.bitwidth), BLOCK)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)  # type: ignore[no-untyped-call]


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
        return builder.add(values[0], builder.zext(values[1], total.vector))

    return (total(total, more), emit) if more.element.bitwidth <= total.element.bitwidth else None


@intrinsic
def beyond(_: Any, lanes: Any, allowance: Any, limits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, word = ir.Constant(ir.IntType(32), 0), ir.IntType(64)
        one = builder.insert_element(
            lanes.vector(None), context.cast(builder, values[1], allowance, lanes.element), first
        )
        each = builder.shuffle_vector(one, one, ir.VectorType(first.type, BLOCK)(None))
        flags = builder.icmp_signed(">", builder.sub(values[0], each), values[2])
        words = builder.bitcast(flags, ir.VectorType(word, BLOCK // 64))
        return cgutils.pack_array(builder, [builder.extract_element(words, first.type(k)) for k in range(BLOCK // 64)])

    return (types.UniTuple(types.int64, BLOCK // 64)(lanes, allowance, limits), emit) if lanes == limits else None
