"""A value of 4, 8 or 12 floats that lives in vector registers, for use in compiled code.

These are LLVM's generic vectors, so they compile for any processor. They take + - * /, with each
other or with a float. Loads and stores check no bounds and need a unit stride along the last axis.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 4

intrinsic: Any = extending.intrinsic  # its own annotations count the typing context as an argument

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Vector{LANES * parts}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.ArrayType(_FLOATS, vector.parts))


def _broadcast(builder: Any, scalar: Any) -> Any:
    undefined = ir.VectorType(scalar.type, LANES)(ir.Undefined)
    first = builder.insert_element(undefined, scalar, _INDEX(0))
    return builder.shuffle_vector(first, undefined, ir.VectorType(_INDEX, LANES)(None))


def _part(builder: Any, value: Any, part: int) -> Any:
    if isinstance(value.type, ir.ArrayType):
        return builder.extract_value(value, part)
    return _broadcast(builder, value)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that applies `emit` to each four lanes of its arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = range(signature.return_type.parts)
        results = [emit(builder, *(_part(builder, value, part) for value in arguments)) for part in parts]
        return cgutils.pack_array(builder, results)

    return generate


def _define_arithmetic(operations: tuple[Any, ...], instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        vectors = {side for side in (left, right) if side != types.float64}
        return next(iter(vectors)) if len(vectors) == 1 and isinstance(*vectors, VectorType) else None  # type: ignore[call-arg]

    # "contract" lets a product and a sum fuse into one instruction.
    generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for sides in ((VectorType, VectorType), (VectorType, types.float64), (types.float64, VectorType)):
            lower_builtin(operation, *sides)(generate)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul, operator.imul), "fmul")
_define_arithmetic((operator.truediv,), "fdiv")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of array[index], the first two arguments; the index is an integer or a tuple."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    is_tuple = isinstance(index_type, types.BaseTuple)
    index = cgutils.unpack_tuple(builder, arguments[1]) if is_tuple else [arguments[1]]
    return cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)


def _part_addresses(builder: Any, first: Any, parts: int) -> list[Any]:
    first = builder.bitcast(first, _FLOATS.as_pointer())
    return [builder.gep(first, [_INDEX(part)]) for part in range(parts)]


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first = _address(context, builder, signature, arguments)
    addresses = _part_addresses(builder, first, signature.return_type.parts)
    return cgutils.pack_array(builder, [builder.load(address, align=8) for address in addresses])


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Any:
    """A vector of zeros. The width must be a constant."""
    vector = VectorType(width.literal_value // LANES)
    return vector(width), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The four floats from array[index] on."""
    return VectorType(1)(array, index), _load


@intrinsic
def load_like(_: Any, array: Any, index: Any, like: Any) -> Any:
    """As many floats from array[index] on as `like` holds."""
    return like(array, index, like), _load


@intrinsic
def from_lanes(_: Any, floats: Any) -> Any:
    """The vector of a tuple of four floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _FLOATS(ir.Undefined)
        for lane, value in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            vector = builder.insert_element(vector, value, _INDEX(lane))
        return cgutils.pack_array(builder, [vector])

    return VectorType(1)(floats), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = _address(context, builder, signature, arguments)
        for part, address in enumerate(_part_addresses(builder, first, vector.parts)):
            builder.store(_part(builder, arguments[2], part), address, align=8)

    return types.void(array, index, vector), generate


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array[index] without the test for a negative index."""
    return array.dtype(array, index), lambda *call: call[1].load(_address(*call))


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the cache. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, index), generate


@intrinsic
def any_layout(_: Any, array: Any) -> Any:
    """The same array, typed by its strides alone, so that one compiled routine serves every view."""
    return array.copy(layout="A")(array), lambda context, builder, signature, arguments: arguments[0]


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` if left < right, else `otherwise`. All but `left` may be floats."""
    generate = _lanewise(lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered("<", a, b), c, d))
    return left(left, right, then, otherwise), generate


@intrinsic
def with_lane(_: Any, vector: Any, lane: Any, value: Any) -> Any:
    """`vector` with `value` in one lane, or unchanged if it has no such lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        results = []
        for part in range(vector.parts):
            old, wanted, new = (_part(builder, argument, part) for argument in arguments)
            lanes = _INTEGERS([LANES * part + offset for offset in range(LANES)])
            results.append(builder.select(builder.icmp_signed("==", lanes, wanted), new, old))
        return cgutils.pack_array(builder, results)

    return vector(vector, types.int64, types.float64), generate


@intrinsic
def lanes(_: Any, vector: Any) -> Any:
    """The first four floats, as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = _part(builder, arguments[0], 0)
        return cgutils.pack_array(builder, [builder.extract_element(part, _INDEX(i)) for i in range(LANES)])

    return types.UniTuple(types.float64, LANES)(vector), generate


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def emit(builder: Any, part: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, "llvm.sqrt.v4f64"), [part]
        )

    return vector(vector), _lanewise(emit)


@intrinsic
def low_bits_as_exponent(_: Any, vector: Any) -> Any:
    """2ⁿ, where n + 1023 is in the lowest bits of each lane."""

    def emit(builder: Any, part: Any) -> Any:
        return builder.bitcast(
            builder.shl(builder.bitcast(part, _INTEGERS), _INTEGERS([52] * LANES)), _FLOATS
        )

    return vector(vector), _lanewise(emit)
