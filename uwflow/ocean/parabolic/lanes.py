"""Sixteen complex numbers as one value in a numba kernel, so that each operation is a vector instruction.

In memory they are `[node, part, lane]` of a contiguous array of single precision.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
# A kernel calls these without their first argument, which the type checker cannot follow.
_instruction: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Part(types.Type):
    """The real or the imaginary parts."""


@register_model(_Part)
class _PartModel(models.PrimitiveModel):
    def __init__(self, manager: Any, part: _Part) -> None:
        super().__init__(manager, part, _VECTOR)  # type: ignore[no-untyped-call]


_LANES = types.UniTuple(_Part("lanes"), 2)


def _spread(code: Any, number: Any) -> list[Any]:
    """A complex number's parts, each in every lane."""
    first, zeros = ir.IntType(32)(0), ir.VectorType(ir.IntType(32), LANES)(None)
    parts = [
        code.insert_element(_VECTOR(None), part, first) for part in cgutils.unpack_tuple(code, number, 2)
    ]
    return [code.shuffle_vector(part, part, zeros) for part in parts]


def _addresses(context: Any, code: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, code, arguments[0]).data
    start, node = code.bitcast(data, _VECTOR.as_pointer()), arguments[1]
    return [code.gep(start, [code.add(code.add(node, node), node.type(part))]) for part in (0, 1)]


@_instruction
def filled(typing: Any, number: Any) -> Any:
    def build(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.pack_array(code, _spread(code, arguments[0]))

    return _LANES(types.complex64), build


@_instruction
def load(typing: Any, array: Any, node: Any) -> Any:
    def build(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, code, signature, arguments)
        return cgutils.pack_array(code, [code.load(address, align=4) for address in addresses])

    return _LANES(array, types.int64), build


@_instruction
def store(typing: Any, array: Any, node: Any, values: Any) -> Any:
    def build(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        for part, address in enumerate(_addresses(context, code, signature, arguments)):
            code.store(code.extract_value(arguments[2], part), address, align=4)

    return types.void(array, types.int64, _LANES), build


@_instruction
def add_product(typing: Any, total: Any, number: Any, values: Any) -> Any:
    """`total + number * values`."""

    def build(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        (real, imaginary), (c, d) = (cgutils.unpack_tuple(code, arguments[index], 2) for index in (0, 2))
        (a, b), fused = _spread(code, arguments[1]), ("contract",)
        for operation, x, y in (code.fadd, a, c), (code.fsub, b, d):
            real = operation(real, code.fmul(x, y, flags=fused), flags=fused)
        for x, y in (a, d), (b, c):
            imaginary = code.fadd(imaginary, code.fmul(x, y, flags=fused), flags=fused)
        return cgutils.pack_array(code, [real, imaginary])

    return _LANES(_LANES, types.complex64, _LANES), build


@_instruction
def add_weighted(typing: Any, total: Any, weights: Any, row: Any, values: Any) -> Any:
    """`total + weights[row] * values`, with a real weight for each lane."""

    def build(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[1])(context, code, arguments[1]).data
        weight = code.load(code.gep(code.bitcast(data, _VECTOR.as_pointer()), [arguments[2]]), align=4)
        parts = zip(*(cgutils.unpack_tuple(code, arguments[index], 2) for index in (0, 3)), strict=True)
        return cgutils.pack_array(code, [code.fadd(part, code.fmul(weight, added)) for part, added in parts])

    return _LANES(_LANES, weights, types.int64, _LANES), build
