"""Compile the kernels with Numba. No other module reaches into Numba's internals.

Compiled code counts no references, and runs without the GIL. A `kernel` works in the arrays that it
is given. A whole stage of a scan is instead called through `run`: it takes its arrays from a
`Heap`, which is freed once the results have been copied out.

Two additions to Numba more than halve the time to compile: `ref`, and leaving `inner` functions to
be optimised only once, as part of each kernel that calls them.
"""
import gc
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cache, reduce
from typing import Any, Concatenate, NewType, ParamSpec, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.cpu import CPUTargetOptions
from numba.core.lowering import Lower
from numba.core.serialize import dumps
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    box,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from .cache import KernelFiles

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
Heap = NewType("Heap", np.ndarray)
"""The address of the latest block of memory that a stage has taken. Each names the one before."""

# The two compilers below reach into Numba, so releases not yet tried get its own, slower one.
_KNOWN_NUMBA = numba.version_info.short <= (0, 68)
_COPIES_ITSELF = _KNOWN_NUMBA and not getattr(numba.config, "DISABLE_JIT", False)
_SAVINGS = {name: value for name, value in
            {"_nrt": False, "no_cfunc_wrapper": True}.items()
            if hasattr(CPUTargetOptions, name)}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", **_SAVINGS}
_intrinsic: Any = intrinsic  # Its callers leave out the first argument.
_UNUSED_PASSES = ("nopython_rewrites", "with_lifting", "inline_closure_likes", "inline_inlinables",
                  "make_function_op_code_to_jit_function", "literal_unroll", "find_literally")
_ITEMS, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)  # The fields of a compiled array.
_BYTES, _HEADER, _ZERO = cgutils.voidptr_t, 16, cgutils.intp_t(0)


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    compiled: Any = numba.njit(pipeline_class=_KernelCompiler if _KNOWN_NUMBA else Compiler,
                               **_OPTIONS)(function)
    # Without a folder to write in, or on a Numba that caches otherwise, each process compiles.
    with suppress(RuntimeError, AttributeError, TypeError, OSError):
        compiled._cache = _Cache(getattr(function, "stage", function))
    return cast(F, compiled)


def inner(function: F) -> F:
    """Compile a function that only compiled functions and `run` call.

    It may return named tuples of arrays, but no array by itself.
    """
    compiled: Any = numba.njit(pipeline_class=_InnerCompiler if _KNOWN_NUMBA else Compiler,
                               **{**_OPTIONS, "no_cpython_wrapper": True})(function)
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, kws: resolve([*map(_general, args)], kws)
    return cast(F, compiled)


def _general(kind: Any) -> Any:
    """One version serves all integers, where Numba would compile one for each size and constant."""
    return types.intp if kind in types.signed_domain else types.unliteral(kind)


def run(stage: Callable[Concatenate[Heap, P], T], /, *arguments: P.args, **_: P.kwargs) -> T:
    """Call an `inner` function with a new heap, and return a copy of its result."""
    heap = np.zeros(1, np.intp)
    try:
        result: Any = _entry(stage)(heap, *arguments)
        return result if _COPIES_ITSELF else _copied(result)
    finally:
        _release(heap)


def when_compiling(notify: Callable[[], None]) -> None:
    """Have a function called whenever one of the package's kernels begins to compile."""
    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
            if module.startswith(__name__.split(".")[0]):
                notify()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def _entry(stage: Any) -> Any:
    if not hasattr(stage, "py_func"):  # Numba is switched off.
        return stage

    def enter(heap: np.ndarray, *arguments: Any) -> Any:
        return _leaving(stage(_address(heap), *_references(arguments)))

    enter.__module__, enter.__qualname__ = stage.__module__, f"run_{stage.__name__}"
    vars(enter)["stage"] = stage.py_func
    return kernel(enter)


def _copied(value: Any) -> Any:
    if not isinstance(value, tuple):
        return value.copy() if type(value) is np.ndarray else value
    return tuple.__new__(type(value), [each.copy() if type(each) is np.ndarray else _copied(each)
                                       for each in value])


class _Cache(FunctionCache):
    """Numba's cache, in files of our own kind."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = KernelFiles(function, self._cache_path, dumps)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next process's time.
            super().save_overload(sig, data)


class _KernelCompiler(Compiler):
    """Optimises once, and for size: unrolling and vectorising only slow loops as short as ours."""

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # Nearly all that the compiler makes lives until it has finished.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        add = library.add_ir_module

        def add_compact(module: Any) -> None:
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("optsize")
            add(module)

        library.add_ir_module, self.state.library = add_compact, library
        library._optimize_functions = lambda module: setattr(module, "data_layout",
                                                             library._codegen._data_layout)
        library._optimize_final_module, library.callees = lambda: _optimise(library), []
        library.add_linking_library = library.callees.append
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(_Lowering if step is NativeLowering else step, name)
                           for step, name in pipeline.passes if step.name() not in _UNUSED_PASSES]
        return [pipeline]


def _optimise(library: Any) -> None:
    """Link each function that a kernel reaches once, and keep them all to that kernel."""
    module, callees = library._final_module, list(dict.fromkeys(library.callees))
    for callee in callees:
        callees += [each for each in dict.fromkeys(getattr(callee, "callees", ()))
                    if each not in callees]
    own = {function.name for function in module.functions if not function.is_declaration}
    for callee in callees:
        module.link_in(callee._final_module, preserve=True)
    for function in module.functions:
        if not function.is_declaration and function.name not in own:
            function.linkage = "internal"
    passes, builder = library._codegen._module_pass_manager(loop_vectorize=False,
                                                            slp_vectorize=False, opt=2)
    passes.run(module, builder)


class _InnerCompiler(_KernelCompiler):
    """Neither optimises nor makes machine code."""

    def define_pipelines(self) -> Any:
        pipelines, library = super().define_pipelines(), self.state.library
        library.finalize = lambda: setattr(library, "_finalized", True)
        library._codegen = copy(library._codegen)
        library._codegen.set_env = lambda name, environment: None
        return pipelines


class _Lower(Lower):
    """Indexes a plain array in a few instructions, and says that only a like array can change it.

    Otherwise each store would force every field of every `ref` to be loaded again.
    """

    def delvar(self, name: str) -> None:
        """No references are counted."""

    def lower_getitem(self, kind: Any, expression: Any, value: Any, index: Any,
                      signature: Any) -> Any:
        if (found := self._locate(value, index)) is None:
            return super().lower_getitem(kind, expression, value, index, signature)
        (pointer, shape), own = found, signature.return_type
        if shape:
            return self.context.cast(self.builder, _array(self.context, self.builder, own, pointer,
                                                          shape), own, kind)
        item = self.context.data_model_manager[own].from_data(
            self.builder, _tagged(self.builder, self.builder.load(pointer), str(own)))
        return self.context.cast(self.builder, item, own, kind)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if (found := self._locate(target, index)) is None or found[1]:
            return super().lower_setitem(target, index, value, signature)
        kind = self.typeof(target.name).dtype
        item = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name),
                                 kind)
        return _tagged(self.builder, self.builder.store(
            self.context.data_model_manager[kind].as_data(self.builder, item), found[0]), str(kind))

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]] | None:
        """Return where an item, a row or a slice begins and its shape, for a plain index."""
        kind, builder = self.typeof(array.name), self.builder
        if index is None or not isinstance(kind, types.Array) or kind.layout != "C":
            return None
        own: Any = types.unliteral(self.typeof(index.name))
        parts = list(getattr(own, "types", [own]))
        if own != types.slice2_type and any(_general(part) != types.intp for part in parts):
            return None
        value, places = self.loadvar(array.name), self.loadvar(index.name)
        shape = [builder.extract_value(value, [_SHAPE, axis]) for axis in range(kind.ndim)]

        def wrapped(place: Any, length: Any) -> Any:
            return builder.select(builder.icmp_signed("<", place, _ZERO),
                                  builder.add(place, length), place)

        def clipped(place: Any, least: Any) -> Any:
            place = builder.select(builder.icmp_signed("<", place, least), least, place)
            return builder.select(builder.icmp_signed(">", place, shape[0]), shape[0], place)

        if own == types.slice2_type:
            offset = clipped(wrapped(builder.extract_value(places, 0), shape[0]), _ZERO)
            end = clipped(wrapped(builder.extract_value(places, 1), shape[0]), offset)
            rest = [builder.sub(end, offset), *shape[1:]]
        else:
            places = [self.context.cast(builder, place, part, types.intp) for part, place in zip(
                parts, [places] if parts == [own] else cgutils.unpack_tuple(builder, places))]
            offset, rest = wrapped(places[0], shape[0]), shape[len(parts):]
            for place, length in zip(places[1:], shape[1:]):
                offset = builder.add(builder.mul(offset, length), wrapped(place, length))
        for length in shape[len(parts):]:
            offset = builder.mul(offset, length)
        return builder.gep(builder.extract_value(value, _DATA), [offset], inbounds=True), rest


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "glmb_lowering"
    lowering_class = _Lower


def _tagged(builder: Any, access: Any, name: str) -> Any:
    """Tell the optimiser that memory under different names does not overlap."""
    node = builder.module.add_metadata
    kind = node([name, node(["kernels"]), _ZERO])
    access.set_metadata("tbaa", node([kind, kind, _ZERO]))
    return access


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """Return the contiguous array at an address."""
    array, size = context.get_value_type(kind)(None), cgutils.intp_t(_bytes(kind))
    array, count = builder.insert_value(array, size, _ITEM_SIZE), cgutils.intp_t(1)
    for axis in reversed(range(kind.ndim)):
        array = builder.insert_value(array, shape[axis], [_SHAPE, axis])
        array = builder.insert_value(array, builder.mul(count, size), [_STRIDES, axis])
        count = builder.mul(count, shape[axis])
    return builder.insert_value(builder.insert_value(array, count, _ITEMS), data, _DATA)


def _bytes(kind: Any) -> int:
    return getattr(kind.dtype, "bitwidth", 8) // 8


def ref(arrays: T) -> T:
    """In a kernel, hold a named tuple by address, so that calls do not copy its every field."""
    return arrays


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"ref({target})")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@type_callable(ref)
def _type_ref(context: Any) -> Any:
    return lambda arrays: _referring(arrays)


def _referring(kind: Any) -> Any:
    return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@lower_builtin(ref, types.Any)
def _lower_ref(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _held(builder, signature.args[0], arguments[0])


def _held(builder: Any, kind: Any, value: Any) -> Any:
    return value if _referring(kind) is kind else cgutils.alloca_once_value(builder, value)


@_intrinsic
def _references(typing: Any, kinds: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, [
            _held(builder, *each) for each in zip(kinds, cgutils.unpack_tuple(builder,
                                                                              arguments[0]))])

    return types.Tuple([*map(_referring, kinds)])(kinds), lower


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _lower_field(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, kind.target.fields.index(name))
    return _tagged(builder, builder.load(field), "field")


def floats(heap: Heap, *shape: int) -> np.ndarray:
    """In a stage, return a new array of floats."""
    return np.empty(shape)


def integers(heap: Heap, *shape: int) -> np.ndarray:
    """In a stage, return a new array of integers."""
    return np.empty(shape, np.int64)


def full(heap: Heap, length: int, value: Any) -> np.ndarray:
    """In a stage, return a new vector that holds one value."""
    return np.full(length, value)


def enlarged(heap: Heap, array: np.ndarray, extra: int) -> np.ndarray:
    """In a stage, return a copy of an array with so many more rows, which hold nothing yet."""
    return np.concatenate([array, np.empty((extra, *array.shape[1:]), array.dtype)])


def _allocate(context: Any, builder: Any, heap: Any, kind: Any, shape: list[Any]) -> Any:
    size = reduce(builder.mul, shape, cgutils.intp_t(_bytes(kind)))
    allocate = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_BYTES, [cgutils.intp_t]), "PyMem_RawMalloc")
    allocate.return_value.add_attribute("noalias")
    block = builder.call(allocate, [builder.add(size, cgutils.intp_t(_HEADER))])
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, block)):
        context.call_conv.return_user_exc(builder, MemoryError, ("A scan needs more memory.",))
    builder.store(builder.load(heap), builder.bitcast(block, heap.type))
    builder.store(builder.ptrtoint(block, cgutils.intp_t), heap)
    data = builder.bitcast(builder.gep(block, [cgutils.intp_t(_HEADER)]),
                           context.get_data_type(kind.dtype).as_pointer())
    return _array(context, builder, kind, data, shape)


def _declare_empty(function: Any, item: Any) -> None:
    def kind(heap: Any, first: Any, second: Any = None, third: Any = None,
             fourth: Any = None) -> Any:
        return types.Array(item, 4 - [second, third, fourth].count(None), "C")

    type_callable(function)(lambda context: kind)
    lower_builtin(function, types.CPointer, types.VarArg(types.Integer))(
        lambda context, builder, signature, arguments: _allocate(
            context, builder, arguments[0], signature.return_type, arguments[1:]))


_declare_empty(floats, types.float64)
_declare_empty(integers, types.int64)
type_callable(full)(lambda context: lambda heap, length, value: types.unliteral(value)[::1])
type_callable(enlarged)(lambda context: lambda heap, array, extra: array)


@lower_builtin(full, types.CPointer, types.Integer, types.Any)
def _lower_full(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (heap, length, value), kind = arguments, signature.return_type
    array = _allocate(context, builder, heap, kind, [length])
    data = builder.extract_value(array, _DATA)
    with cgutils.for_range(builder, length) as loop:
        context.pack_value(builder, kind.dtype, value, builder.gep(data, [loop.index]))
    return array


@lower_builtin(enlarged, types.CPointer, types.Array, types.Integer)
def _lower_enlarged(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (heap, value, extra), kind = arguments, signature.return_type
    old = context.make_array(kind)(context, builder, value)
    rows, *others = cgutils.unpack_tuple(builder, old.shape)
    array = _allocate(context, builder, heap, kind, [builder.add(rows, extra), *others])
    cgutils.raw_memcpy(builder, builder.extract_value(array, _DATA), old.data, old.nitems,
                       old.itemsize)
    return array


@_intrinsic
def _address(typing: Any, heap: Any) -> Any:
    return types.CPointer(types.intp)(heap), lambda context, builder, signature, arguments: (
        context.make_array(heap)(context, builder, arguments[0]).data)


@_intrinsic
def _free(typing: Any, block: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        earlier = builder.load(builder.inttoptr(arguments[0], cgutils.intp_t.as_pointer()))
        builder.call(cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.VoidType(), [_BYTES]), "PyMem_RawFree"),
            [builder.inttoptr(arguments[0], _BYTES)])
        return earlier

    return types.intp(block), lower


@kernel
def _release(heap: np.ndarray) -> None:
    while heap[0]:
        heap[0] = _free(heap[0])


class _Result(types.Type):
    """Reaches Python with its arrays, which Numba passes on only if it counts references."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"result({target})")


register_model(_Result)(lambda manager, kind: manager.lookup(kind.target))


@_intrinsic
def _leaving(typing: Any, result: Any) -> Any:
    return _Result(result)(result), lambda context, builder, signature, arguments: arguments[0]


@box(_Result)
def _box_result(kind: _Result, value: Any, boxing: Any) -> Any:
    builder, constants = boxing.builder, boxing.env_manager
    python = boxing.context.subtarget(enable_nrt=True).get_python_api(builder)
    if not _COPIES_ITSELF:
        return python.from_native_value(kind.target, value, constants)
    # Numba would unpickle each array's class in Python, which is slow for a small scan.
    python.serialize_object, python.unserialize = constants.add_const, constants.read_const

    def call(function: Any, *fixed: Any, last: Any) -> Any:
        """Release the last argument. After an error, as from a lack of memory, give no object."""
        made = cgutils.alloca_once_value(builder, python.get_null_object())
        with builder.if_then(cgutils.is_null(builder, python.err_occurred()), likely=True):
            known = [constants.read_const(constants.add_const(each)) for each in (function, *fixed)]
            builder.store(python.call_function_objargs(known[0], [*known[1:], last]), made)
        python.decref(last)
        return builder.load(made)

    def copied(kind: Any, value: Any) -> Any:
        if not isinstance(kind, types.BaseTuple):
            made = python.from_native_value(kind, value, constants)
            return call(np.ndarray.copy, last=made) if isinstance(kind, types.Array) else made
        items = python.tuple_new(len(kinds := cast(Any, kind).types))
        for place, own in enumerate(kinds):
            python.tuple_setitem(items, place, copied(own, builder.extract_value(value, place)))
        return call(tuple.__new__, getattr(kind, "instance_class", tuple), last=items)

    return copied(kind.target, value)
