"""SIMD on blocks of wide vectors, for kernels that give each lane a site of its own.

The same steps then serve sixteen sites at once, and no sum runs across the lanes. What is left is
to get the sites' lists into the lanes and out again, by transposing.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .simd import INTEGER, WIDE, WIDTH, SimdType, operation, pointer, shuffled, summed

_FLOATS = SimdType(types.float32, WIDE)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    return pointer(context, builder, (kind, types.intp), array, index, width)


def _run(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int) -> list[Any]:
    """Return the addresses of wide vectors that follow each other."""
    starts = (builder.add(index, index.type(WIDE * n)) for n in range(count))
    return [_address(context, builder, kind, array, start, WIDE) for start in starts]


class _Traced:
    """Stands in for a vector while a Python function runs, and emits what that does with it."""

    def __init__(self, builder: Any = None, value: Any = None) -> None:
        self.builder, self.value = builder, value

    def _emit(self, name: str, other: "_Traced | float") -> "_Traced":
        if self.builder is None:
            return self
        value = other.value if isinstance(other, _Traced) else self.value.type(float(other))
        emit = getattr(self.builder, name)
        return _Traced(self.builder, emit(self.value, value, flags=["contract"]))

    __add__ = functools.partialmethod(_emit, "fadd")
    __sub__ = functools.partialmethod(_emit, "fsub")
    __mul__ = functools.partialmethod(_emit, "fmul")


def unrolled(function: Callable[..., Sequence[Any]]) -> Callable[..., Any]:
    """Compile a Python function of wide vectors of floats, or tuples of them, that returns many.

    Its loops and lists are worked through while compiling, and only its arithmetic remains. So
    dozens of sums can stay in registers.
    """

    @functools.wraps(function)  # Numba reads the signature.
    def result_of(*kinds: Any) -> types.Type:
        blanks = (
            [_Traced()] * len(k) if isinstance(k, types.UniTuple) else _Traced() for k in kinds
        )
        return types.UniTuple(_FLOATS, len(function(*blanks)))

    def emit(context: Any, builder: Any, kinds: Any, *arguments: Any) -> Any:
        def traced(value: Any) -> Any:
            if isinstance(value.type, ir.VectorType):
                return _Traced(builder, value)
            return [_Traced(builder, item) for item in cgutils.unpack_tuple(builder, value)]

        results = function(*map(traced, arguments))
        return cgutils.pack_array(builder, [result.value for result in results])

    return operation(result_of)(emit)


added = unrolled(lambda first, second: list(map(operator.add, first, second)))
"""Returns the sums of two tuples, item by item."""


@operation(lambda array, index, vectors: types.none)
def store_all(context: Any, builder: Any, kinds: Any, array: Any, index: Any, vectors: Any) -> None:
    """Write a tuple of wide vectors, one after the other."""
    values = cgutils.unpack_tuple(builder, vectors)
    index = context.cast(builder, index, kinds[1], types.intp)
    addresses = _run(context, builder, kinds[0], array, index, len(values))
    for value, address in zip(values, addresses, strict=True):
        builder.store(value, address, align=1)


def _woven(builder: Any, rows: list[Any], steps: Sequence[tuple[int, int]]) -> list[Any]:
    """For each step, exchange a bit of the row's number for one of the lane's."""
    for row_bit, lane_bit in steps:
        low = [WIDE + (n ^ lane_bit) if n & lane_bit else n for n in range(WIDE)]
        high = [WIDE + n if n & lane_bit else n ^ lane_bit for n in range(WIDE)]
        rows = [
            shuffled(builder, rows[n & ~row_bit], rows[n | row_bit], high if n & row_bit else low)
            for n in range(len(rows))
        ]
    return rows


@operation(lambda source, first, stride, target, start, step, count: types.none)
def transpose(context: Any, builder: Any, kinds: Any, *arguments: Any) -> None:
    """Transpose 16 rows of 16 items, which begin at `first` in `source` and are `stride` apart.

    Only `count` rows of the result are written: from `start` on in `target`, and `step` apart.
    """
    source, first, stride, target, start, step, count = (
        context.cast(builder, value, kind, types.intp) if isinstance(kind, types.Number) else value
        for value, kind in zip(arguments, kinds, strict=True)
    )
    indices = (builder.add(first, builder.mul(stride, first.type(n))) for n in range(WIDE))
    rows = [
        builder.load(_address(context, builder, kinds[0], source, n, WIDE), align=1)
        for n in indices
    ]
    rows = _woven(builder, rows, [(bit, bit) for bit in (1, 2, 4, 8)])
    last = builder.sub(count, count.type(1))
    for n in reversed(range(WIDE)):  # The rows too many go where the last one then overwrites them.
        row = builder.select(builder.icmp_signed("<", count.type(n), last), count.type(n), last)
        index = builder.add(start, builder.mul(step, row))
        builder.store(rows[n], _address(context, builder, kinds[3], target, index, WIDE), align=1)


_RECORD = 4


@operation(lambda array, first, fields: types.none)
def store_records(
    context: Any, builder: Any, kinds: Any, array: Any, first: Any, fields: Any
) -> None:
    """Write a tuple of four wide vectors as sixteen *records* of four, from record `first` on."""
    rows = _woven(builder, cgutils.unpack_tuple(builder, fields), [(1, 4), (2, 8)])
    start = builder.mul(context.cast(builder, first, kinds[1], types.intp), first.type(_RECORD))
    for row, address in zip(
        rows, _run(context, builder, kinds[0], array, start, _RECORD), strict=True
    ):
        by_record = (n % _RECORD * _RECORD + n // _RECORD for n in range(WIDE))
        builder.store(shuffled(builder, row, row, by_record), address, align=1)


def _listed(context: Any, builder: Any, kind: Any, array: Any, first: Any, count: int) -> list[Any]:
    """Return some numbers of an array, which are not negative, as indices."""
    address = _address(context, builder, kind, array, first, count)
    address = builder.bitcast(address, INTEGER.as_pointer())
    # Atomic, or the compiler would pick them out of a vector, which takes longer.
    loads = [
        builder.load_atomic(builder.gep(address, [INTEGER(n)]), "monotonic", 4)
        for n in range(count)
    ]
    return [builder.zext(number, first.type) for number in loads]


@operation(lambda array, numbers, first: types.UniTuple(SimdType(array.dtype, WIDE), _RECORD))
def load_records(
    context: Any, builder: Any, kinds: Any, array: Any, numbers: Any, first: Any
) -> Any:
    """Return the four fields of the records that `numbers` lists from `first` on."""
    starts = [
        builder.mul(n, n.type(_RECORD))
        for n in _listed(context, builder, kinds[1], numbers, first, WIDE)
    ]
    records = [
        builder.load(_address(context, builder, kinds[0], array, n, _RECORD), align=1)
        for n in starts
    ]

    def joined(parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        a, b = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
        return shuffled(builder, a, b, range(2 * a.type.count))

    rows = [joined(records[n::_RECORD]) for n in range(_RECORD)]
    return cgutils.pack_array(builder, _woven(builder, rows, [(1, 1), (2, 2)]))


def comparisons(count: int, sorted_run: int = 1) -> Iterator[tuple[int, int]]:
    """Yield the pairs of Batcher's network, which sorts items by putting each pair in order.

    Runs of `sorted_run` items, a power of two, must be sorted already.
    """
    run = sorted_run
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for low in range(start, min(start + gap, count - gap)):
                    if low // (2 * run) == (low + gap) // (2 * run):
                        yield low, low + gap
            gap //= 2
        run *= 2


def _network(pairs: list[tuple[int, int]]) -> Callable[..., None]:
    def emit(context: Any, builder: Any, kinds: Any, array: Any, *firsts: Any) -> None:
        addresses = [
            address
            for first in firsts
            for address in _run(context, builder, kinds[0], array, first, WIDTH)
        ]
        rows = [builder.load(address, align=1) for address in addresses]
        for low, high in pairs:
            a, b = rows[low], rows[high]
            rows[low] = builder.select(builder.icmp_signed("<", a, b), a, b)
            rows[high] = builder.select(builder.icmp_signed(">", a, b), a, b)
        for row, address in zip(rows, addresses, strict=True):
            builder.store(row, address, align=1)

    return operation(lambda array, first, second: types.none)(emit)


sort_runs = _network(list(comparisons(2 * WIDTH)))
"""Sorts each lane of the eight wide vectors of integers at one flat index, and eight at another."""
merge_runs = _network(list(comparisons(2 * WIDTH, WIDTH)))
"""Does the same if each run of eight is sorted already."""


@operation(lambda table, row, numbers, first: SimdType(types.int32))
def products_of_rows(context: Any, builder: Any, kinds: Any, *arguments: Any) -> Any:
    """Return the products of a row with the eight that `numbers` lists from `first` on.

    The first 40 items in a row of `table` are read as 80 integers of 16 bits.
    """
    table, row, numbers, first = arguments
    length = builder.extract_value(context.make_array(kinds[0])(context, builder, table).shape, 1)

    def parts_of(number: Any) -> Iterator[Any]:
        for start, width in (0, WIDE), (WIDE, WIDE), (2 * WIDE, WIDTH):
            index = builder.add(builder.mul(number, length), number.type(start))
            part = builder.load(_address(context, builder, kinds[0], table, index, width), align=1)
            halves = builder.bitcast(part, ir.VectorType(ir.IntType(16), 2 * width))
            yield builder.sext(halves, ir.VectorType(INTEGER, 2 * width))

    def product_with(number: Any) -> Any:
        sums = []
        for whole in map(builder.mul, own, parts_of(number)):
            halves = (
                shuffled(builder, whole, whole, range(n, whole.type.count, 2)) for n in (0, 1)
            )
            sums.append(builder.add(*halves))
        sums[2] = shuffled(builder, sums[2], sums[2].type(None), range(WIDE))
        return functools.reduce(builder.add, reversed(sums))

    own = list(parts_of(row))
    others = _listed(context, builder, kinds[2], numbers, first, WIDTH)
    return summed(builder, list(map(product_with, others)))


@operation(lambda array, index: types.none)
def prefetch(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> None:
    """Have the cache line of a flat index fetched. It may lie outside the array."""
    data = context.make_array(kinds[0])(context, builder, array).data
    address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, INTEGER, INTEGER, INTEGER])
    function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(function, [address, INTEGER(0), INTEGER(3), INTEGER(1)])
