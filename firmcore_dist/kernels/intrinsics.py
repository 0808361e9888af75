"""Processor instructions that numba does not expose."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from firmcore_dist.kernels import jit, plain_intrinsics
from firmcore_dist.kernels.plain_intrinsics import RUN

_INT, _WORD = ir.IntType(32), ir.IntType(64)


def _instruction(definition: Callable[..., Any]) -> Any:
    """Decorate a numba intrinsic. Without the JIT, use its namesake in `plain_intrinsics`."""
    if jit.IS_DISABLED:
        return getattr(plain_intrinsics, definition.__name__)
    return intrinsic(definition)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def _at_element(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that gives `emit` the address of `array[index]` and the other arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, _address(context, builder, signature, arguments), *arguments[2:])

    return generate


def _store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=1)


def _load(builder: Any, address: Any, kind: Any = _WORD) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any, length: int) -> Any:
    """Emit two vectors of `length`: the elements from `array[index]` on, and the third argument."""
    scalar = context.cast(builder, arguments[2], signature.args[2], signature.args[0].dtype)
    kind = ir.VectorType(scalar.type, length)
    first = builder.insert_element(kind(None), scalar, _INT(0))
    repeated = builder.shuffle_vector(first, first, ir.VectorType(_INT, length)(None))
    return _load(builder, _address(context, builder, signature, arguments), kind), repeated


def _generate_prefetch(for_writing: bool) -> Callable[..., None]:
    def emit(builder: Any, address: Any) -> None:
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        declaration = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
        keep_in_all_caches, is_data = _INT(3), _INT(1)
        builder.call(function, [pointer, _INT(int(for_writing)), keep_in_all_caches, is_data])

    return _at_element(emit)


@_instruction
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. Any index is safe."""
    return types.void(array, index), _generate_prefetch(for_writing=False)


@_instruction
def prefetch_to_write(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` for a write, which takes it out of other cores' caches."""
    return types.void(array, index), _generate_prefetch(for_writing=True)


@_instruction
def load_word(typing_context: Any, array: Any, index: Any) -> Any:
    """The eight bytes from `array[index]` on, as a uint64. All eight must be in the array."""
    return types.uint64(array, index), _at_element(_load)


@_instruction
def store_word(typing_context: Any, array: Any, index: Any, word: Any) -> Any:
    """Write a uint64 to the eight bytes from `array[index]` on. All eight must be in the array."""
    return types.void(array, index, types.uint64), _at_element(_store)


@_instruction
def count_ones(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.ctpop(*args)


@_instruction
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit, or the word's width if it is zero."""
    return word(word), lambda context, builder, _, args: builder.cttz(*args, cgutils.false_bit)


@_instruction
def leading_zeros(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, _, args: builder.ctlz(*args, cgutils.false_bit)


@_instruction
def compare_block(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Two words whose bits tell which of 64 integers from `index` on equal, and exceed, `value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, repeated = _vectors(context, builder, signature, arguments, 64)
        masks = [builder.icmp_signed(test, block, repeated) for test in ("==", ">")]
        words = [builder.bitcast(mask, _WORD) for mask in masks]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(array, index, value), generate


@_instruction
def copy_run(typing_context: Any, array: Any, index: Any, limit: Any, out: Any, at: Any) -> Any:
    """Copy 16 uint32s from `array[index]` to `out[at]`. Count the leading ones below `limit`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run, limits = _vectors(context, builder, signature, arguments, RUN)
        _store(builder, _address(context, builder, types.void(out, at), arguments[3:]), run)
        reaches = builder.icmp_unsigned(">=", run, limits)
        first = builder.cttz(builder.bitcast(reaches, ir.IntType(RUN)), cgutils.false_bit)
        return builder.zext(first, _WORD)

    return types.uint64(array, index, limit, out, at), generate


@_instruction
def load_shared(typing_context: Any, array: Any, index: Any) -> Any:
    """Load `array[index]` atomically (acquire), seeing all that its writer wrote before."""

    def emit(builder: Any, address: Any) -> Any:
        return builder.load_atomic(address, "acquire", 8)

    return types.int64(array, index), _at_element(emit)


@_instruction
def add_shared(typing_context: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to the int64 `array[index]` atomically, after all that this thread has written."""

    def emit(builder: Any, address: Any, addend: Any) -> None:
        builder.atomic_rmw("add", address, addend, "acq_rel")

    return types.void(array, index, types.int64), _at_element(emit)


@_instruction
def advance_shared(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Atomically set `array[index]` to `value` if it is `value - 1`. Returns whether it did."""

    def emit(builder: Any, address: Any, new: Any) -> Any:
        outcome = builder.cmpxchg(address, builder.sub(new, new.type(1)), new, "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, index, types.int64), _at_element(emit)


@_instruction
def yield_core(typing_context: Any) -> Any:
    """Let another thread run, if one is waiting for this core."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        declaration = ir.FunctionType(_INT, [])
        builder.call(cgutils.get_or_insert_function(builder.module, declaration, "sched_yield"), [])

    return types.void(), generate
