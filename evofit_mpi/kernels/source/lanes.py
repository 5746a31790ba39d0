"""A numba type for the doubles in a vector register, and the pointers the kernels work on.

numba's own vectoriser does little for loops of 30 points. With this type the solver reads like scalar
code and advances several fits at once; LLVM splits the vectors where the registers are shorter.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..layout import LANES

# Names for annotations; numba infers the real types.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
LanesPointer: TypeAlias = Any
Pointer: TypeAlias = Any
Record: TypeAlias = Any

# Callers leave out the typing context, which numba's annotations of the decorator do not know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
# Fused multiply-add only: NaN and infinity keep their meaning.
_FLAGS = ("contract",)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile without numba's runtime, so that a kernel cannot allocate or raise."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(error_model="numpy", **options)(function)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("Lanes"), _MaskType("Mask")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _BITS)


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind in (_lanes, _mask):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(function: Any, operands: list[tuple[Any, ...]], result: Any, emit: Callable[..., Any]) -> None:
    """Teach numba `function` for these operand classes; numbers are copied to every lane."""

    def match(*kinds: Any) -> Any:
        fits = any(len(row) == len(kinds) and all(map(isinstance, kinds, row)) for row in operands)
        return result if fits else None

    typers: dict[int, Any] = {
        1: lambda a: match(a),
        2: lambda a, b: match(a, b),
        3: lambda a, b, c: match(a, b, c),
    }
    type_callable(function)(lambda context: typers[len(operands[0])])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_widen(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        )

    for row in operands:
        lower_builtin(function, *row)(lower)


def _call(name: str, builder: Any, value: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64"), [value]
    )


def _power_of_two(builder: Any, exponent: Any) -> Any:
    """Adding 2^52 leaves the biased exponent in the lowest bits, from where it is shifted to its place."""
    words = ir.VectorType(ir.IntType(64), LANES)
    biased = builder.bitcast(builder.fadd(exponent, _VECTOR([2.0**52 + 1023] * LANES)), words)
    return builder.bitcast(builder.shl(biased, words([52] * LANES)), _VECTOR)


def sqrt(value: Lanes) -> Lanes:
    """The root in every lane."""


def log(value: Lanes) -> Lanes:
    """The logarithm in every lane, by one call of the C library for each."""


def power_of_two(exponent: Lanes) -> Lanes:
    """For whole exponents from -1022 on. It is infinite at 1024, which is the highest."""


def splat(value: float) -> Lanes:
    """The same number in every lane."""


def where(mask: Mask, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` in the lanes of `mask`, `no` in the rest."""


def any_lane(mask: Mask) -> Any:
    """Whether the mask holds in at least one lane."""


_MIXED: list[tuple[Any, ...]] = [
    (_LanesType, _LanesType),
    (_LanesType, types.Number),
    (types.Number, _LanesType),
]
for _name, _instruction in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")]:
    for _prefix in ("", "i"):
        _define(
            getattr(operator, _prefix + _name),
            _MIXED,
            _lanes,
            lambda builder, a, b, name=_instruction: getattr(builder, name)(a, b, flags=_FLAGS),
        )
for _name, _symbol in [("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")]:
    _define(
        getattr(operator, _name),
        _MIXED,
        _mask,
        lambda builder, a, b, s=_symbol: builder.fcmp_ordered(s, a, b),
    )
_define(operator.and_, [(_MaskType, _MaskType)], _mask, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, [(_MaskType, _MaskType)], _mask, lambda builder, a, b: builder.or_(a, b))
_define(operator.invert, [(_MaskType,)], _mask, lambda builder, a: builder.xor(a, _BITS([1] * LANES)))
_define(abs, [(_LanesType,)], _lanes, functools.partial(_call, "fabs"))
_define(sqrt, [(_LanesType,)], _lanes, functools.partial(_call, "sqrt"))
_define(log, [(_LanesType,)], _lanes, functools.partial(_call, "log"))
_define(power_of_two, [(_LanesType,)], _lanes, _power_of_two)
_define(splat, [(types.Number,)], _lanes, lambda builder, a: a)
_define(
    where,
    [(_MaskType, *pair) for pair in [*_MIXED, (types.Number, types.Number)]],
    _lanes,
    lambda builder, mask, yes, no: builder.select(mask, yes, no),
)
_define(
    any_lane,
    [(_MaskType,)],
    types.boolean,
    lambda builder, mask: builder.icmp_unsigned(
        "!=", builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0)
    ),
)


@intrinsic
def same_place(typing_context: Any, first: Any, second: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("==", *values)

    return types.boolean(first, second), lower


def view_as(target: Any) -> Any:
    """A kernel function that turns an address into a pointer or record of this type."""

    @intrinsic
    def view(typing_context: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(target))

        return target(types.int64), lower

    return view


as_lanes = view_as(types.CPointer(_lanes))
as_floats = view_as(types.CPointer(types.float64))
as_integers = view_as(types.CPointer(types.int64))
as_words = view_as(types.CPointer(types.uint64))


@intrinsic
def advance(typing_context: Any, pointer: Any, count: Any) -> Any:
    """The pointer or record `count` elements further on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.int64), lower
