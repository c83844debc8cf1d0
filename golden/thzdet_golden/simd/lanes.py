"""SIMD values for Numba: `WIDTH` numbers that behave like one.

Numba's own vectoriser gives up on short or nested loops, which is all that a detector has. With these
types a kernel is written as scalar code, one vector or channel to a lane, and LLVM maps it to whatever
SIMD the processor has. Arithmetic keeps the type of the lanes, even against a Python scalar.

`reals(array)` and `pairs(array)` view a C-ordered array of shape (…, WIDTH) or (…, 2, WIDTH) as an array
of real or of complex lanes.

LLVM leaves some results undefined, and processors then differ. Here every operation is defined for every input:

- Integers wrap, and compare and shift as their type is signed or unsigned, as in NumPy.
- A shift by the word's width or more, or by a negative count, moves every bit out, as in NumPy.
- A float becomes an integer by truncation, and saturates. NaN becomes the least integer.
- A comparison with NaN is false.

One freedom is left: a processor that can fuses a float product with the sum that takes it, and rounds once.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.datamodel import DataModelManager
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing import Context, Signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    overload,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

from .compiling import INLINED, allocating, small

_Emit = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]
_Intrinsic = tuple[Signature, Callable[..., ir.Value]]

WIDTH = 16
_ALIGNMENT = 64  # a cache line: a wide load that straddles two costs double
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX512 = "+avx512f" in _FEATURES
"""Whether kernels are compiled for a processor that has it."""


class Lanes(types.Type):
    """`WIDTH` real numbers of one `dtype`. Those of booleans are a *mask*."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")

    if TYPE_CHECKING:  # in a kernel's signature, it stands for a value of this type

        def __add__(self, other: "Lanes | float") -> "Lanes": ...

        __sub__ = __mul__ = __truediv__ = __lshift__ = __rshift__ = __and__ = __or__ = __rsub__ = __rmul__ = (
            __add__
        )


class Pair(types.Type):
    """Complex lanes, of floats or of integers."""

    def __init__(self, part: Lanes) -> None:
        self.part = part
        super().__init__(f"Pair({part})")

    if TYPE_CHECKING:

        def __mul__(self, other: "Pair | Lanes | float") -> "Pair": ...


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


def _call(builder: ir.IRBuilder, name: str, bits: int, value: ir.Value) -> ir.Value:
    """LLVM's function of this name, on float lanes of this many `bits`."""
    prototype = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v{WIDTH}f{bits}")
    return builder.call(function, [value])


@register_model(Pair)
class _PairModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: Pair) -> None:
        super().__init__(manager, kind, [("real", kind.part), ("imag", kind.part)])


make_attribute_wrapper(Pair, "real", "real")
make_attribute_wrapper(Pair, "imag", "imag")


def _is_signed(dtype: types.Type) -> bool:
    return isinstance(dtype, types.Integer) and dtype.signed


def _saturated(
    builder: ir.IRBuilder, value: ir.Value, source: types.Float, target: types.Integer
) -> ir.Value:
    """Float lanes, kept to the range in which their conversion to the integer type is defined."""
    limits = np.iinfo(str(target))
    real = np.dtype(str(source)).type
    highest = real(limits.max)
    if int(highest) > limits.max:
        highest = np.nextafter(highest, real(0))
    for symbol, limit in [(">", limits.min), ("<", highest)]:
        bound = ir.Constant(value.type, float(limit))
        value = builder.select(builder.fcmp_ordered(symbol, value, bound), value, bound)
    return value


def _converted(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: Lanes, target: Lanes
) -> ir.Value:
    source = kind.dtype
    wanted = target.dtype
    if isinstance(source, types.Float) and isinstance(wanted, types.Float):
        convert = builder.fpext if source.bitwidth < wanted.bitwidth else builder.fptrunc
    elif isinstance(source, types.Float):
        value = _saturated(builder, value, source, wanted)
        convert = builder.fptosi if _is_signed(wanted) else builder.fptoui
    elif isinstance(wanted, types.Float):
        convert = builder.sitofp if _is_signed(source) else builder.uitofp
    elif source != types.boolean and source.bitwidth > wanted.bitwidth:
        convert = builder.trunc
    else:
        convert = builder.sext if _is_signed(source) else builder.zext
    return convert(value, context.get_value_type(target))


def _spread(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, target: Lanes
) -> ir.Value:
    """A scalar in every lane, or lanes, as the type `target`."""
    if not isinstance(kind, Lanes):
        index = ir.IntType(32)
        kind = Lanes(types.unliteral(kind))
        zeros = ir.Constant(context.get_value_type(kind), None)
        first = builder.insert_element(zeros, value, index(0))
        value = builder.shuffle_vector(first, zeros, ir.Constant(ir.VectorType(index, WIDTH), None))
    return value if kind == target else _converted(context, builder, value, kind, target)


def _common(*kinds: types.Type) -> Lanes | None:
    found = {kind for kind in kinds if isinstance(kind, Lanes)}
    if len(found) == 1 and all(isinstance(kind, Lanes | types.Number) for kind in kinds):
        return found.pop()
    return None


def _binary(
    functions: list[Callable],
    on_floats: _Emit | None,
    on_signed: _Emit | None,
    on_unsigned: _Emit | None = None,
    compares: bool = False,
) -> None:
    """Defines these operators on lanes. Unsigned integers and masks are treated as signed, unless told otherwise."""

    def emitter(kind: Lanes) -> _Emit | None:
        if isinstance(kind.dtype, types.Float):
            return on_floats
        return on_signed if _is_signed(kind.dtype) else on_unsigned or on_signed

    def result(a: types.Type, b: types.Type) -> Lanes | None:
        kind = _common(a, b)
        if not kind or not emitter(kind):
            return None
        return Lanes(types.boolean) if compares else kind

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        kind = _common(*signature.args)
        assert kind is not None
        a, b = (_spread(context, builder, *each, kind) for each in zip(args, signature.args, strict=True))
        emit = emitter(kind)
        assert emit is not None
        return emit(builder, a, b)

    for function in functions:
        type_callable(function)(lambda context: result)
        for kinds in [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]:
            lower_builtin(function, *kinds)(lower)


def _fusable(name: str) -> _Emit:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> tuple[_Emit, _Emit, _Emit]:
    """Of floats, of signed integers and of unsigned ones."""
    return (
        lambda builder, a, b: builder.fcmp_ordered(symbol, a, b),
        lambda builder, a, b: builder.icmp_signed(symbol, a, b),
        lambda builder, a, b: builder.icmp_unsigned(symbol, a, b),
    )


def _shift(name: str) -> _Emit:
    """LLVM's shift of this name, for any count."""

    def emit(builder: ir.IRBuilder, value: ir.Value, count: ir.Value) -> ir.Value:
        most = ir.Constant(count.type, count.type.element.width - 1)
        beyond = builder.icmp_unsigned(">", count, most)
        moved = getattr(builder, name)(value, builder.select(beyond, most, count))
        return moved if name == "ashr" else builder.select(beyond, ir.Constant(value.type, None), moved)

    return emit


def _choice(compare: _Emit) -> _Emit:
    return lambda builder, a, b: builder.select(compare(builder, a, b), a, b)


def smaller(a: Lanes | float, b: Lanes | float) -> Lanes:
    """The lesser of two in each lane, and `b` where either is NaN. Kernels only."""
    raise NotImplementedError


def larger(a: Lanes | float, b: Lanes | float) -> Lanes:
    """The greater of two in each lane, and `b` where either is NaN. Kernels only."""
    raise NotImplementedError


_binary([operator.add, operator.iadd], _fusable("fadd"), ir.IRBuilder.add)
_binary([operator.sub, operator.isub], _fusable("fsub"), ir.IRBuilder.sub)
_binary([operator.mul, operator.imul], _fusable("fmul"), ir.IRBuilder.mul)
_binary([operator.truediv], ir.IRBuilder.fdiv, None)
_binary([operator.rshift], None, _shift("ashr"), _shift("lshr"))
_binary([operator.lshift], None, _shift("shl"))
_binary([operator.xor], None, ir.IRBuilder.xor)
_binary([operator.and_], None, ir.IRBuilder.and_)
_binary([operator.or_, operator.ior], None, ir.IRBuilder.or_)
for _choose, _symbol in [(smaller, "<"), (larger, ">")]:
    _on_floats, _on_signed, _on_unsigned = map(_choice, _comparison(_symbol))
    _binary([_choose], _on_floats, _on_signed, _on_unsigned)
for _function, _symbol in [(operator.lt, "<"), (operator.gt, ">"), (operator.ge, ">="), (operator.eq, "==")]:
    _binary([_function], *_comparison(_symbol), compares=True)


def _float_function(name: str) -> Callable[..., Lanes]:
    @intrinsic
    def function(typing: Context, value: types.Type) -> _Intrinsic:
        def lower(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
        ) -> ir.Value:
            return _call(builder, name, value.dtype.bitwidth, args[0])

        return value(value), lower

    return function


fabs, sqrt, rint, log2, exp2 = map(_float_function, ["fabs", "sqrt", "rint", "log2", "exp2"])


@intrinsic
def rint_integer(typing: Context, value: types.Type) -> _Intrinsic:
    """The nearest int64 to doubles within ±2^51, as ``cast(rint(value), np.int64)`` but several times as fast.

    Few processors convert doubles to int64 in SIMD. Adding 1.5·2^52 leaves the integer in the double's low bits.
    Beyond that range the result means nothing, but it is the same on every processor.
    """
    assert value == Lanes(types.float64)
    target = Lanes(types.int64)

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        offset = ir.Constant(args[0].type, 1.5 * 2**52)
        integers = context.get_value_type(target)
        total = builder.bitcast(builder.fadd(args[0], offset), integers)
        return builder.sub(total, builder.bitcast(offset, integers))

    return target(value), lower


def _fenced(builder: ir.IRBuilder, value: ir.Value, bits: int) -> ir.Value:
    """The same lanes, of this many `bits`, behind a fence. That is no instruction, but LLVM cannot see through it.

    It would turn ``a[k] = where(mask, b, a[k])`` into a masked store. With AVX-512 that is cheap, but with
    AVX2 it takes AMD's processors about ten times as long as a blend and a plain store.
    """
    if HAS_AVX512 or bits < 32:
        return value
    floats = ir.VectorType(ir.FloatType() if bits == 32 else ir.DoubleType(), WIDTH)
    fenced = _call(builder, "arithmetic.fence", bits, builder.bitcast(value, floats))
    return builder.bitcast(fenced, value.type)


@intrinsic
def where(typing: Context, mask: types.Type, a: types.Type, b: types.Type) -> _Intrinsic:
    """`a` where the mask is set and `b` elsewhere; one of them may be a scalar."""
    kind = _common(a, b)
    assert kind is not None

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        chosen = builder.select(
            args[0], _spread(context, builder, args[1], a, kind), _spread(context, builder, args[2], b, kind)
        )
        return _fenced(builder, chosen, getattr(kind.dtype, "bitwidth", 1))

    return kind(mask, a, b), lower


@intrinsic
def anywhere(typing: Context, mask: types.Type) -> _Intrinsic:
    """Whether the mask is set in any lane."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        packed = builder.bitcast(args[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", packed, packed.type(0))

    return types.boolean(mask), lower


@intrinsic
def cast(typing: Context, value: types.Type, like: types.Type) -> _Intrinsic:
    """Lanes, a mask or a scalar, as lanes of the NumPy type `like` or of the same type as lanes `like`."""
    target = like if isinstance(like, Lanes) else Lanes(like.instance_type)

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        return _spread(context, builder, args[0], value, target)

    return target(value, like), lower


@intrinsic
def pair(typing: Context, real: types.Type, imag: types.Type) -> _Intrinsic:
    """Complex lanes from their two parts."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        return cgutils.make_anonymous_struct(builder, args)

    return Pair(real)(real, real), lower


def _pair_operator(
    functions: list[Callable], both: Callable[..., Pair], scaled: Callable[..., Pair] | None = None
) -> None:
    def choose(a: types.Type, b: types.Type) -> Callable[..., Pair] | None:
        if isinstance(a, Pair):
            return both if isinstance(b, Pair | types.Complex) else scaled
        return None

    choose.__annotations__.clear()  # Numba compares this signature with those of the lambdas
    for function in functions:
        overload(function, jit_options=INLINED)(choose)


_pair_operator([operator.add, operator.iadd], lambda a, b: pair(a.real + b.real, a.imag + b.imag))
_pair_operator([operator.sub, operator.isub], lambda a, b: pair(a.real - b.real, a.imag - b.imag))
_pair_operator(
    [operator.mul, operator.imul],
    lambda a, b: pair(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real),
    lambda a, b: pair(a.real * b, a.imag * b),
)


@small
def plus(total: Pair, a: Pair, b: Pair) -> Pair:
    """``total + a·b``, grouped as four fused multiply-adds."""
    return pair(
        total.real + a.real * b.real - a.imag * b.imag, total.imag + a.real * b.imag + a.imag * b.real
    )


@small
def minus(total: Pair, a: Pair, b: Pair) -> Pair:
    """``total − a·b``."""
    return pair(
        total.real - a.real * b.real + a.imag * b.imag, total.imag - a.real * b.imag - a.imag * b.real
    )


@small
def conj(a: Pair) -> Pair:
    """The complex conjugate."""
    return pair(a.real, a.imag * -1)


@small
def power(a: Pair) -> Lanes:
    """``|a|²``."""
    return a.real * a.real + a.imag * a.imag


@small
def zero(like: Lanes | type) -> Pair:
    """A complex zero with parts of the type `like`."""
    return pair(cast(0, like), cast(0, like))


def _viewer(dropped: int) -> Callable[[np.ndarray], np.ndarray]:
    @intrinsic
    def view(typing: Context, array: types.Type) -> _Intrinsic:
        assert array.layout == "C"
        element = Lanes(array.dtype) if dropped == 1 else Pair(Lanes(array.dtype))
        target = types.Array(element, array.ndim - dropped, "C", aligned=False)

        def lower(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
        ) -> ir.Value:
            source = context.make_array(array)(context, builder, args[0])
            result = context.make_array(target)(context, builder)
            populate_array(
                result,
                data=builder.bitcast(source.data, result.data.type),
                shape=cgutils.unpack_tuple(builder, source.shape)[:-dropped],
                strides=cgutils.unpack_tuple(builder, source.strides)[:-dropped],
                itemsize=WIDTH * dropped * array.dtype.bitwidth // 8,
                meminfo=source.meminfo,
            )
            return impl_ret_borrowed(context, builder, target, result._getvalue())

        return target(array), lower

    return view


reals, pairs = _viewer(1), _viewer(2)


@allocating
def buffer(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An uninitialised array of shape (*shape, WIDTH) that starts on a cache line."""
    count = WIDTH
    for extent in shape:
        count *= extent
    space: np.ndarray = np.empty(count + _ALIGNMENT, dtype)
    start = (_ALIGNMENT - np.intp(space.ctypes.data) % _ALIGNMENT) // space.itemsize
    return space[start : start + count].reshape((*shape, WIDTH))
