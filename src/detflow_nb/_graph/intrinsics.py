"""Two instructions that Numba cannot otherwise be made to emit.

A miss in the cache takes as long as a few hundred instructions, and a mispredicted branch as long as about 50.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FOR_READING, _KEEP_NEAR, _DATA = 0, 3, 1


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)` asks for an element or a row ahead of its use. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = context.make_array(array)(context, builder, arguments[0])
        place = context.cast(builder, arguments[1], index, types.intp)
        offset = builder.mul(place, builder.extract_value(given.strides, 0))
        address = cgutils.pointer_add(builder, given.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (_FOR_READING, _KEEP_NEAR, _DATA))])
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def choose(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """`choose(condition, a, b)` is `a if condition else b` for integers, and never becomes a branch."""
    kind = typing.unify_types(types.unliteral(if_true), types.unliteral(if_false))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return (kind(types.boolean, kind, kind), generate) if isinstance(kind, types.Integer) else None
