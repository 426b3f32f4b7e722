"""All that the package uses of numba beyond its public interface. `kernels.compiler` can do without it.

numba optimises each function together with all that it calls, and makes machine code of each, so a kernel
five calls deep is compiled six times. Here a kernel stays LLVM IR, and is compiled once, within its entry.
"""

import functools
import gc
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import codegen, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import intrinsic, lower_builtin, type_callable
from numba.np.arrayobj import populate_array

from candies.kernels import cache
from candies.kernels.sources import source_digest

TESTED = ((0, 61), (0, 68))
"""The oldest and the newest release of numba that this is known to work with."""
# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True}

Function = Callable[..., Any]


def kernel(function: Function, options: dict[str, Any]) -> Function:
    """Let compiled code call the function."""

    @functools.cache
    def lowered(arguments: tuple[Any, ...]) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, options | _OPTIONS)
        flags.no_cpython_wrapper = flags.no_compile = True
        library = _KernelLibrary(context.codegen(), function.__qualname__)
        typing = cpu_target.typing_context
        return compiler.compile_extra(typing, context, function, _Types(arguments), None, flags, {}, library)

    @functools.wraps(function)
    def signature(*arguments: Any) -> Any:
        return lowered(_without_literals(arguments)).signature

    def call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        result = lowered(called.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, called, arguments)

    type_callable(function)(lambda _: signature)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def entry(function: Function, options: dict[str, Any]) -> Any:
    """A dispatcher that keeps its machine code in `kernels.cache`."""
    dispatcher = _CachedEntry(function, {}, options | _OPTIONS, _EntryCompiler)
    dispatcher.sources = source_digest(function.__code__.co_filename)
    return dispatcher


def array_at(context: Any, builder: Any, array_type: Any, address: Any, shape: Sequence[Any]) -> Any:
    """The IR of a C-ordered array over memory that it does not own."""
    item_size = ir.IntType(64)(context.get_abi_sizeof(context.get_data_type(array_type.dtype)))
    strides = [item_size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    view = context.make_array(array_type)(context, builder)
    populate_array(view, builder.inttoptr(address, view.data.type), shape, strides, item_size, meminfo=None)
    return view._getvalue()


def check(options: dict[str, Any]) -> None:
    """Compile, store, load and run a small entry. Raises an error if this numba does not work as expected."""

    def typed(_typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return array_at(context, builder, signature.return_type, arguments[0], [ir.IntType(64)(2)] * 2)

        return types.Array(types.float64, 2, "C")(address), generate

    square_at = intrinsic(typed)
    corner = kernel(lambda address, row: square_at(address)[row, 0], options)
    difference = kernel(lambda address: corner(address, 1) - corner(address, 0), options)
    probe, square = entry(lambda address: difference(address), options), np.array([[1.0, 2.0], [4.0, 8.0]])
    with _remembering_calls():
        CPUDispatcher.compile(probe, (types.int64,))
    loaded = entry(probe.py_func, options)
    loaded.restore(probe.stored((types.int64,)))
    if loaded(square.ctypes.data) != 3 or len(probe.machine()) != 3:
        raise RuntimeError("a test kernel gave a wrong result")


def _without_literals(arguments: Sequence[Any]) -> tuple[Any, ...]:
    """numba would compile a function again for each constant that it is called with."""
    return tuple(map(types.unliteral, arguments))


@contextmanager
def _without_collection() -> Iterator[None]:
    """numba makes millions of objects that stay in use, and searching them for cycles takes seconds."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def _remembering_calls() -> Iterator[None]:
    """numba tries every overload of an operator each time that it meets one, whatever it found before."""
    typing = cpu_target.typing_context
    resolve = typing.resolve_function_type
    remembered = functools.cache(lambda function, arguments: resolve(function, arguments, {}))

    def quickly(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return resolve(function, arguments, keywords)
        return remembered(function, tuple(arguments))

    typing.resolve_function_type = quickly
    try:
        yield
    finally:
        typing.resolve_function_type = resolve


class _Types(tuple[Any, ...]):
    def __repr__(self) -> str:
        """numba takes this before each of its passes, and a record's runs to thousands of characters."""
        return f"{len(self)} arguments"


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """numba's passes at this stage only remove reference counts."""
        module.data_layout = self._codegen._data_layout


class _KernelLibrary(_Library):
    """A kernel's own IR, neither linked nor optimised."""

    def finalize(self) -> None:
        self._finalized = True


class _EntryLibrary(_Library):
    """An entry with every kernel that it reaches."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        reached = list(dict.fromkeys(self._linking_libraries))
        for library in reached:
            if isinstance(library, _KernelLibrary):
                reached += [each for each in dict.fromkeys(library._linking_libraries) if each not in reached]
        self._linking_libraries = reached  # Callers come first: the linker drops what nothing calls yet.
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()


class _EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _CachedEntry(CPUDispatcher):  # type: ignore[misc]
    """numba's own cache must be writable to be read, serves one CPU model, and has no lock."""

    sources: str

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(_without_literals(arguments), keywords)

    def compile(self, arguments: tuple[Any, ...]) -> Any:
        with global_compiler_lock:
            if arguments not in self.overloads:
                name = f"{self.py_func.__module__}.{self.py_func.__qualname__}"
                slot = cache.Slot(name, self.sources, repr(arguments), *self.machine())
                if not self._load(slot):
                    with slot.compiling(), _without_collection(), _remembering_calls():
                        if not self._load(slot):  # Another process may have compiled it meanwhile.
                            super().compile(arguments)
                            slot.write(self.stored(arguments))
            return self.overloads[arguments].entry_point

    def machine(self) -> Any:
        """The target's triple, CPU model and CPU features."""
        return self.targetctx.codegen().magic_tuple()

    def stored(self, arguments: tuple[Any, ...]) -> Any:
        return serialize.dumps(self.overloads[arguments]._reduce())

    def restore(self, stored: bytes) -> None:
        with global_compiler_lock:
            self.targetctx.refresh()
            result = compiler.CompileResult._rebuild(self.targetctx, *pickle.loads(stored))
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.add_overload(result)

    def _load(self, slot: cache.Slot) -> bool:
        if stored := slot.read():
            self.restore(stored)
        return bool(stored)
