"""SIMD for kernels: vectors of eight or sixteen numbers that the processor works on at once.

A list of neighbours is too short for the compiler's own vectoriser, which also cannot filter. So
kernels use the type `Simd`, whose numbers are its *lanes*. It takes arithmetic and
comparisons with another of its kind, or with a single number. It becomes a plain LLVM vector, so it
runs on any processor: one with narrower registers takes several for it.

The operations below are written as the code that they emit. A kernel calls them without their first
three parameters: `load(array, index)`.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from ..core import Array

WIDTH = 8
WIDE = 16
"""The lanes of a wide vector, which only `load_wide` and `filled_wide` make."""
Simd = Any

INTEGER = ir.IntType(32)


class SimdType(types.Type):
    """What Numba knows of a `Simd`."""

    def __init__(self, item: types.Type, width: int = WIDTH) -> None:
        self.item, self.width = item, width
        super().__init__(f"Simd({item}, {width})")

    def of(self, item: types.Type) -> "SimdType":
        """Return the type with as many lanes of another kind."""
        return SimdType(item, self.width)


@register_model(SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: SimdType) -> None:
        item = manager.lookup(lanes.item).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(item, lanes.width))


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return zeros that start on a cache line, where whole lanes load fastest."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def operation(result_of: Callable[..., types.Type]) -> Callable[..., Callable[..., Any]]:
    """Turn `emit(context, builder, argument types, *arguments)` into a function for kernels."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(context, builder, signature.args, *arguments) or context.get_dummy_value()

        type_callable(emit)(lambda _: result_of)
        lower_builtin(emit, types.VarArg(types.Any))(generate)
        return emit

    return define


def _as_simd(context: Any, builder: Any, value: Any, kind: types.Type, lanes: SimdType) -> Any:
    if isinstance(kind, SimdType):
        return value
    blank = context.get_value_type(lanes)(ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, lanes.item), INTEGER(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(INTEGER, lanes.width)(None))


def shuffled(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    """Emit the vector of some `lanes`, which count on from `a` through `b`."""
    picks = list(lanes)
    return builder.shuffle_vector(a, b, ir.VectorType(INTEGER, len(picks))(picks))


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _common(*kinds: types.Type) -> SimdType | None:
    of_lanes = {kind for kind in kinds if isinstance(kind, SimdType)}
    return of_lanes.pop() if len(of_lanes) == 1 else None


def _call(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _define_operator(functions: tuple[Any, ...], on_floats: str, on_integers: str) -> None:
    is_comparison = not on_integers.rstrip("_").isalpha()

    def result_of(a: types.Type, b: types.Type) -> types.Type | None:
        lanes = _common(a, b)
        return lanes.of(types.boolean) if is_comparison and lanes else lanes

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _common(*signature.args)
        assert lanes is not None
        pairs = zip(arguments, signature.args, strict=True)
        a, b = (_as_simd(context, builder, *pair, lanes) for pair in pairs)
        is_float = isinstance(lanes.item, types.Float)
        if is_comparison:
            return (builder.fcmp_ordered if is_float else builder.icmp_signed)(on_floats, a, b)
        if is_float:
            return getattr(builder, on_floats)(a, b, flags=["contract"])
        return getattr(builder, on_integers)(a, b)

    for function in functions:
        type_callable(function)(lambda _: result_of)
        for pair in (SimdType, types.Number), (types.Number, SimdType), (SimdType,) * 2:
            lower_builtin(function, *pair)(generate)


_define_operator((operator.add, operator.iadd), "fadd", "add")
_define_operator((operator.sub, operator.isub), "fsub", "sub")
_define_operator((operator.mul, operator.imul), "fmul", "mul")
_define_operator((operator.truediv,), "fdiv", "sdiv")
_define_operator((operator.and_, operator.iand), "", "and_")
_define_operator((operator.or_, operator.ior), "", "or_")
_define_operator((operator.rshift,), "", "ashr")
_define_operator((operator.lt,), "<", "<")
_define_operator((operator.le,), "<=", "<=")
_define_operator((operator.gt,), ">", ">")
_define_operator((operator.ge,), ">=", ">=")
_define_operator((operator.eq,), "==", "==")
_define_operator((operator.ne,), "!=", "!=")


def pointer(context: Any, builder: Any, kinds: Any, array: Any, index: Any, width: int) -> Any:
    """Emit the address of `width` items of an array. `kinds` are its type and the index's."""
    array = context.make_array(kinds[0])(context, builder, array)
    index = context.cast(builder, index, kinds[1], types.intp)
    if context.enable_boundscheck:  # With NUMBA_BOUNDSCHECK=1.
        for end in (index, builder.add(index, index.type(width - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    vector = context.get_value_type(SimdType(kinds[0].dtype, width))
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


@operation(lambda array, index: SimdType(array.dtype))
def load(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """Return the eight items of a contiguous array from a flat index on."""
    return builder.load(pointer(context, builder, kinds, array, index, WIDTH), align=1)


@operation(lambda array, index: SimdType(array.dtype, WIDE))
def load_wide(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """Return sixteen items."""
    return builder.load(pointer(context, builder, kinds, array, index, WIDE), align=1)


@operation(lambda array, index, lanes: types.none)
def store(context: Any, builder: Any, kinds: Any, array: Any, index: Any, lanes: Any) -> None:
    """Write lanes, or eight copies of a number, from a flat index on."""
    lanes = _as_simd(context, builder, lanes, kinds[2], SimdType(kinds[0].dtype))
    builder.store(lanes, pointer(context, builder, kinds, array, index, lanes.type.count), align=1)


@operation(lambda number: SimdType(number))
def filled(context: Any, builder: Any, kinds: Any, number: Any) -> Any:
    """Return eight copies of a number."""
    return _as_simd(context, builder, number, kinds[0], SimdType(kinds[0]))


@operation(lambda number: SimdType(number, WIDE))
def filled_wide(context: Any, builder: Any, kinds: Any, number: Any) -> Any:
    """Return sixteen copies."""
    return _as_simd(context, builder, number, kinds[0], SimdType(kinds[0], WIDE))


@operation(lambda like: like.of(types.int32))
def lane_numbers(context: Any, builder: Any, kinds: Any, like: Any) -> Any:
    """Return 0, 1, 2 and so on, in as many lanes as another vector has."""
    return ir.VectorType(INTEGER, like.type.count)(list(range(like.type.count)))


@operation(lambda mask, a, b: _common(a, b))
def where(context: Any, builder: Any, kinds: Any, mask: Any, a: Any, b: Any) -> Any:
    """Return `a` in the lanes of the mask, and `b` in the others."""
    lanes = _common(*kinds[1:])
    assert lanes is not None
    a, b = (_as_simd(context, builder, *pair, lanes) for pair in ((a, kinds[1]), (b, kinds[2])))
    return builder.select(mask, a, b)


@operation(lambda mask: types.int64)
def bits_of(context: Any, builder: Any, kinds: Any, mask: Any) -> Any:
    """Return a mask as a number, with the first lane in the lowest bit."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


@operation(lambda bits: types.int64)
def count_bits(context: Any, builder: Any, kinds: Any, bits: Any) -> Any:
    """Return how many bits of a 64-bit number are set."""
    return builder.ctpop(bits)


@operation(lambda bits: types.int64)
def lowest_bit(context: Any, builder: Any, kinds: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""
    return builder.cttz(bits, cgutils.true_bit)


def _permuted(context: Any, builder: Any, words: Any, order: Any) -> Any:
    if _has(context, "avx2"):
        return _call(builder, "llvm.x86.avx2.permd", words.type, words, order)
    moved = words
    for place in map(INTEGER, range(WIDTH)):
        word = builder.extract_element(words, builder.extract_element(order, place))
        moved = builder.insert_element(moved, word, place)
    return moved


@operation(lambda array, index, lanes, bits: types.none)
def store_marked(
    context: Any, builder: Any, kinds: Any, array: Any, index: Any, lanes: Any, bits: Any
) -> None:
    """Write the lanes that `bits_of` has marked side by side, and junk for the others."""
    count = lanes.type.count
    target = pointer(context, builder, kinds, array, index, count)
    if count == WIDE and _has(context, "avx512f"):
        mask = builder.trunc(bits, ir.IntType(WIDE))
        mask = builder.bitcast(mask, ir.VectorType(ir.IntType(1), WIDE))
        name = f"llvm.x86.avx512.mask.compress.v16{lanes.type.element.intrinsic_name}"
        builder.store(_call(builder, name, lanes.type, lanes, lanes, mask), target, align=1)
        return
    words, words_each = ir.VectorType(INTEGER, WIDTH), kinds[2].item.bitwidth // 32
    lanes_each = WIDTH // words_each
    content = bytes(
        word
        for mask in range(1 << lanes_each)
        for word in sorted(range(WIDTH), key=lambda word: not mask >> word // words_each & 1)
    )
    name, row = f"lane_orders_{lanes_each}", ir.VectorType(ir.IntType(8), WIDTH)
    table = context.insert_unique_const(builder.module, name, cgutils.make_bytearray(content))
    target = builder.bitcast(target, lanes.type.element.as_pointer())
    for first in range(0, count, lanes_each):  # A register holds eight words, or four doubles.
        source = shuffled(builder, lanes, lanes, range(first, first + lanes_each))
        source = builder.bitcast(source, words)
        mask = builder.and_(builder.lshr(bits, bits.type(first)), bits.type(2**lanes_each - 1))
        order = builder.gep(builder.bitcast(table, row.as_pointer()), [mask])
        order = builder.zext(builder.load(order, align=1), words)
        moved = _permuted(context, builder, source, order)
        builder.store(moved, builder.bitcast(target, words.as_pointer()), align=1)
        target = builder.gep(target, [builder.ctpop(mask)])


@operation(lambda lanes: lanes.item)
def total(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    """Return the sum of eight lanes."""
    add = builder.fadd if isinstance(kinds[0].item, types.Float) else builder.add
    for step in (4, 2, 1):
        lanes = add(lanes, shuffled(builder, lanes, lanes, (n ^ step for n in range(WIDTH))))
    return builder.extract_element(lanes, INTEGER(0))


def summed(builder: Any, rows: list[Any]) -> Any:
    """Emit the sums of the lanes of eight vectors."""
    add, width = (
        builder.add if rows[0].type.element == INTEGER else builder.fadd,
        rows[0].type.count,
    )
    for step in (1, 2, 4):  # Each round folds two rows into one.
        kept = [n + width * bool(n & step) for n in range(width)]
        rows = [
            add(*(shuffled(builder, a, b, (n ^ flip for n in kept)) for flip in (0, step)))
            for a, b in zip(rows[::2], rows[1::2], strict=True)
        ]
    halves = (
        shuffled(builder, rows[0], rows[0], range(n, n + WIDTH)) for n in range(0, width, WIDTH)
    )
    return functools.reduce(add, halves)


@operation(lambda array, index: SimdType(array.dtype))
def totals(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """Return the `total` of each of the eight lanes that follow each other from a flat index on."""
    first = pointer(context, builder, kinds, array, index, WIDTH)
    return summed(
        builder, [builder.load(builder.gep(first, [INTEGER(n)]), align=1) for n in range(WIDTH)]
    )


@operation(lambda integers: types.int32)
def largest(context: Any, builder: Any, kinds: Any, integers: Any) -> Any:
    """Return the largest of the lanes."""
    return _call(builder, f"llvm.vector.reduce.smax.v{WIDTH}i32", INTEGER, integers)


@operation(lambda floats: floats)
def root(context: Any, builder: Any, kinds: Any, floats: Any) -> Any:
    """Return the square roots of single-precision lanes."""
    return _call(builder, f"llvm.sqrt.v{floats.type.count}f32", floats.type, floats)


@operation(lambda lanes: lanes.of(types.float32))
def as_floats(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    """Return integers or doubles in single precision."""
    convert = builder.sitofp if kinds[0].item == types.int32 else builder.fptrunc
    return convert(lanes, ir.VectorType(ir.FloatType(), lanes.type.count))


@operation(lambda floats: floats.of(types.int32))
def as_integers(context: Any, builder: Any, kinds: Any, floats: Any) -> Any:
    """Return 32-bit integers, rounded towards zero."""
    return builder.fptosi(floats, ir.VectorType(INTEGER, floats.type.count))


@operation(lambda lanes: lanes.of(types.float32 if lanes.item == types.int32 else types.int32))
def reinterpreted(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    """Return the bits of single-precision lanes as integers, or the other way round."""
    other = ir.FloatType() if kinds[0].item == types.int32 else INTEGER
    return builder.bitcast(lanes, ir.VectorType(other, lanes.type.count))
