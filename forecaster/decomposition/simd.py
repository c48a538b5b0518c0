"""A SIMD vector of four doubles for compiled code, since numba does not vectorise across channels by itself.

`load` and `store` move a vector from and to a row of an array, and `+`, `-` and `*` work on all its elements at once.

After changing this file, touch sifting.py, or numba's cache will keep the old code.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

SIMD_WIDTH = 4
"""The doubles in a 256-bit register."""
_VECTOR = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)
_intrinsic: Any = intrinsic  # Its annotations do not know that callers leave out the first argument.


class _VectorType(types.Type):
    pass


_vector_type = _VectorType("simd_vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@_intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """One row of a contiguous float64 array of shape (rows, SIMD_WIDTH). Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _vector_type(array, types.intp), generate


@_intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _vector_type), generate


def _define(operation: Any, instruction: str) -> None:
    """Give vectors an arithmetic operator, whose other operand is a vector too, or one number for every element."""

    @type_callable(operation)
    def result(_: Any) -> Any:
        return lambda left, right: _vector_type if _vector_type in (left, right) else None

    @lower_builtin(operation, _VectorType, _VectorType)
    @lower_builtin(operation, _VectorType, types.Number)
    @lower_builtin(operation, types.Number, _VectorType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def widened(value: Any, kind: Any) -> Any:
            if kind == _vector_type:
                return value
            number, vector = context.cast(builder, value, kind, types.float64), _VECTOR(ir.Undefined)
            for element in range(SIMD_WIDTH):
                vector = builder.insert_element(vector, number, ir.IntType(32)(element))
            return vector

        return getattr(builder, instruction)(*map(widened, arguments, signature.args))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
