"""SIMD for kernels: vectors of eight numbers that the processor works on at once.

A list of neighbours is too short for the compiler's own vectoriser, which also cannot filter. So
kernels use the type `Simd`, whose eight numbers are its *lanes*. It takes arithmetic and
comparisons with another of its kind, or with a single number. It becomes a plain LLVM vector, so it
runs on any processor.

The operations below are written as the code that they emit. A kernel calls them without their first
three parameters: `load(array, index)`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from ..core import Array

WIDTH = 8
Simd = Any

_INTEGER = ir.IntType(32)


class _SimdType(types.Type):
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"Simd({item})")


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _SimdType) -> None:
        item = manager.lookup(lanes.item).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(item, WIDTH))


_MASK, _FLOATS, _INTEGERS = map(_SimdType, (types.boolean, types.float32, types.int32))


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return zeros that start on a cache line, where whole lanes load fastest."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def _operation(result_of: Callable[..., types.Type]) -> Callable[..., Callable[..., Any]]:
    """Turn `emit(context, builder, argument types, *arguments)` into a function for kernels."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(context, builder, signature.args, *arguments) or context.get_dummy_value()

        type_callable(emit)(lambda _: result_of)
        lower_builtin(emit, types.VarArg(types.Any))(generate)
        return emit

    return define


def _as_simd(context: Any, builder: Any, value: Any, kind: types.Type, lanes: _SimdType) -> Any:
    if isinstance(kind, _SimdType):
        return value
    blank = context.get_value_type(lanes)(ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, lanes.item), _INTEGER(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(_INTEGER, WIDTH)(None))


def _common(*kinds: types.Type) -> _SimdType | None:
    of_lanes = {kind for kind in kinds if isinstance(kind, _SimdType)}
    return of_lanes.pop() if len(of_lanes) == 1 else None


def _call(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _define_operator(functions: tuple[Any, ...], on_floats: str, on_integers: str) -> None:
    is_comparison = not on_integers.rstrip("_").isalpha()

    def result_of(a: types.Type, b: types.Type) -> types.Type | None:
        return _MASK if is_comparison and _common(a, b) else _common(a, b)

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
        for pair in (_SimdType, types.Number), (types.Number, _SimdType), (_SimdType,) * 2:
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


def _pointer(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, array)
    index = context.cast(builder, index, kinds[1], types.intp)
    if context.enable_boundscheck:  # With NUMBA_BOUNDSCHECK=1.
        for end in (index, builder.add(index, index.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    vector = context.get_value_type(_SimdType(kinds[0].dtype))
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


@_operation(lambda array, index: _SimdType(array.dtype))
def load(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """Return the eight items of a contiguous array from a flat index on."""
    return builder.load(_pointer(context, builder, kinds, array, index), align=1)


@_operation(lambda array, index, lanes: types.none)
def store(context: Any, builder: Any, kinds: Any, array: Any, index: Any, lanes: Any) -> None:
    """Write lanes, or eight copies of a number, from a flat index on."""
    lanes = _as_simd(context, builder, lanes, kinds[2], _SimdType(kinds[0].dtype))
    builder.store(lanes, _pointer(context, builder, kinds, array, index), align=1)


@_operation(lambda number: _SimdType(number))
def filled(context: Any, builder: Any, kinds: Any, number: Any) -> Any:
    """Return eight copies of a number."""
    return _as_simd(context, builder, number, kinds[0], _SimdType(kinds[0]))


@_operation(lambda: _INTEGERS)
def lane_numbers(context: Any, builder: Any, kinds: Any) -> Any:
    """Return 0 to 7."""
    return ir.VectorType(_INTEGER, WIDTH)(list(range(WIDTH)))


@_operation(lambda mask, a, b: _common(a, b))
def where(context: Any, builder: Any, kinds: Any, mask: Any, a: Any, b: Any) -> Any:
    """Return `a` in the lanes of the mask, and `b` in the others."""
    lanes = _common(*kinds[1:])
    assert lanes is not None
    a, b = (_as_simd(context, builder, *pair, lanes) for pair in ((a, kinds[1]), (b, kinds[2])))
    return builder.select(mask, a, b)


@_operation(lambda mask: types.int64)
def bits_of(context: Any, builder: Any, kinds: Any, mask: Any) -> Any:
    """Return a mask as a number, with the first lane in the lowest bit."""
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


@_operation(lambda bits: types.int64)
def count_bits(context: Any, builder: Any, kinds: Any, bits: Any) -> Any:
    """Return how many bits of a 64-bit number are set."""
    return builder.ctpop(bits)


@_operation(lambda bits: types.int64)
def lowest_bit(context: Any, builder: Any, kinds: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""
    return builder.cttz(bits, cgutils.true_bit)


def _permuted(context: Any, builder: Any, words: Any, order: Any) -> Any:
    if "+avx2" in context.codegen().magic_tuple()[2].split(","):
        return _call(builder, "llvm.x86.avx2.permd", words.type, words, order)
    moved = words
    for place in map(_INTEGER, range(WIDTH)):
        word = builder.extract_element(words, builder.extract_element(order, place))
        moved = builder.insert_element(moved, word, place)
    return moved


@_operation(lambda array, index, lanes, bits: types.none)
def store_marked(
    context: Any, builder: Any, kinds: Any, array: Any, index: Any, lanes: Any, bits: Any
) -> None:
    """Write the lanes that `bits_of` has marked side by side, and junk for the rest of eight."""
    words, words_each = ir.VectorType(_INTEGER, WIDTH), kinds[2].item.bitwidth // 32
    lanes_each = WIDTH // words_each
    content = bytes(
        word
        for mask in range(1 << lanes_each)
        for word in sorted(range(WIDTH), key=lambda word: not mask >> word // words_each & 1)
    )
    name, row = f"lane_orders_{lanes_each}", ir.VectorType(ir.IntType(8), WIDTH)
    table = context.insert_unique_const(builder.module, name, cgutils.make_bytearray(content))
    target = _pointer(context, builder, kinds, array, index)
    target = builder.bitcast(target, lanes.type.element.as_pointer())
    for first in range(0, WIDTH, lanes_each):  # A register holds eight words, or four doubles.
        chosen = ir.VectorType(_INTEGER, lanes_each)(list(range(first, first + lanes_each)))
        source = builder.bitcast(builder.shuffle_vector(lanes, lanes, chosen), words)
        mask = builder.and_(builder.lshr(bits, bits.type(first)), bits.type(2**lanes_each - 1))
        order = builder.gep(builder.bitcast(table, row.as_pointer()), [mask])
        order = builder.zext(builder.load(order, align=1), words)
        moved = _permuted(context, builder, source, order)
        builder.store(moved, builder.bitcast(target, words.as_pointer()), align=1)
        target = builder.gep(target, [builder.ctpop(mask)])


@_operation(lambda lanes: lanes.item)
def total(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""
    add = builder.fadd if isinstance(kinds[0].item, types.Float) else builder.add
    for step in (4, 2, 1):
        partners = ir.VectorType(_INTEGER, WIDTH)([n ^ step for n in range(WIDTH)])
        lanes = add(lanes, builder.shuffle_vector(lanes, lanes, partners))
    return builder.extract_element(lanes, _INTEGER(0))


@_operation(lambda array, index: _SimdType(array.dtype))
def totals(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """Return the `total` of each of the eight lanes that follow each other from a flat index on."""
    add = builder.fadd if isinstance(kinds[0].dtype, types.Float) else builder.add
    first = _pointer(context, builder, kinds, array, index)
    rows = [builder.load(builder.gep(first, [_INTEGER(n)]), align=1) for n in range(WIDTH)]
    for step in (1, 2, 4):  # Each round folds two rows into one.
        kept = [n + WIDTH * bool(n & step) for n in range(WIDTH)]
        picks = [ir.VectorType(_INTEGER, WIDTH)([n ^ flip for n in kept]) for flip in (0, step)]
        rows = [
            add(*(builder.shuffle_vector(a, b, pick) for pick in picks))
            for a, b in zip(rows[::2], rows[1::2], strict=True)
        ]
    return rows[0]


@_operation(lambda integers: types.int32)
def largest(context: Any, builder: Any, kinds: Any, integers: Any) -> Any:
    """Return the largest of the lanes."""
    return _call(builder, f"llvm.vector.reduce.smax.v{WIDTH}i32", _INTEGER, integers)


@_operation(lambda a, b: _INTEGERS)
def products_of_halves(context: Any, builder: Any, kinds: Any, a: Any, b: Any) -> Any:
    """Read each lane as two 16-bit integers, and return low * low + high * high."""
    narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * WIDTH) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(x, narrow), wide) for x in (a, b)))
    halves = (ir.VectorType(_INTEGER, WIDTH)(list(range(n, 2 * WIDTH, 2))) for n in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))


@_operation(lambda floats: _FLOATS)
def root(context: Any, builder: Any, kinds: Any, floats: Any) -> Any:
    """Return the square roots of single-precision lanes."""
    return _call(builder, f"llvm.sqrt.v{WIDTH}f32", floats.type, floats)


@_operation(lambda lanes: _FLOATS)
def as_floats(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    """Return integers or doubles in single precision."""
    convert = builder.sitofp if kinds[0] == _INTEGERS else builder.fptrunc
    return convert(lanes, context.get_value_type(_FLOATS))


@_operation(lambda floats: _INTEGERS)
def as_integers(context: Any, builder: Any, kinds: Any, floats: Any) -> Any:
    """Return 32-bit integers, rounded towards zero."""
    return builder.fptosi(floats, context.get_value_type(_INTEGERS))


@_operation(lambda lanes: _FLOATS if lanes == _INTEGERS else _INTEGERS)
def reinterpreted(context: Any, builder: Any, kinds: Any, lanes: Any) -> Any:
    """Return the bits of single-precision lanes as integers, or the other way round."""
    other = _FLOATS if kinds[0] == _INTEGERS else _INTEGERS
    return builder.bitcast(lanes, context.get_value_type(other))
