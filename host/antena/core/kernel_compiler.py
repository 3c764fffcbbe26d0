"""Numba's dispatcher and cache, changed so that a kernel is compiled once and a bad cache stops nothing.

Left alone, Numba turns every helper into machine code with an entry from Python, and then compiles it again
inside each caller. Here a `Callee` stays LLVM code, and only an `Entry` is finished and cached.
This uses Numba's internals. Kernels are declared through `antena.core.kernels`.
"""

import copy
import gc
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher
from numba.core.runtime.nrt import rtsys

_LOCK_WAIT_S = 120  # after which the other process is taken to be suspended


class Callee(CPUDispatcher):
    """A kernel as other kernels call it: code to link into theirs."""

    def __init__(self, function: Any, options: dict[str, Any], one_pass: bool) -> None:
        fixed = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        compiler = _OnePassCompiler if one_pass else _Compiler
        super().__init__(function, targetoptions={**fixed, **options}, pipeline_class=compiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile again for each constant that is passed, as for the first value of a counter."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, cres: Any) -> None:
        cres = self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=object())
        self.targetctx.insert_user_function(cres.entry_point, cres.fndesc, [cres.library])


class _Library(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _UnoptimisedLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass


class _Compiler(Compiler):
    library_class = _Library

    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _OnePassCompiler(_Compiler):
    library_class = _UnoptimisedLibrary


class Entry(CPUDispatcher):
    """A kernel as Python calls it. Its cache holds while ``stamp`` does.

    ``announce`` is called before compiling, with whether the result will be kept.
    """

    def __init__(self, callee: Callee, stamp: bytes, announce: Callable[[bool], None]) -> None:
        super().__init__(callee.py_func, targetoptions={"nopython": True})
        self._callee, self._announce, self._file_lock = callee, announce, None
        vars(self)["_compiler"].compile = self._finish
        with suppress(RuntimeError):  # Numba finds no folder that it can write to
            self._cache = _Cache(callee.py_func, stamp)
            self._file_lock = FileLock(self._cache.lock_path, timeout=_LOCK_WAIT_S)

    def compile(self, sig: Any) -> Any:
        """A process that wants the kernel which another is compiling waits for it, and then loads it."""
        with global_compiler_lock, ExitStack() as held:
            if gc.isenabled():  # it would take a sixth of the time
                gc.disable()
                held.callback(gc.enable)
            if self._file_lock is not None:
                with suppress(OSError, NotImplementedError):
                    held.enter_context(self._file_lock)
            return super().compile(sig)

    def _finish(self, args: Any, _: Any) -> Any:
        """The callee as machine code, with an entry that frees Python's lock."""
        self._announce(self._file_lock is not None)
        self._callee.compile(tuple(args))
        code = self._callee.overloads[tuple(args)]
        context = code.target_context
        library = context.codegen().create_library(code.library.name)
        library.enable_object_caching()
        library.add_linking_library(code.library)
        # It holds the types of the results. Under the callee's name, loading a caller would empty it.
        description = copy.copy(code.fndesc)
        description.env_name += "_entry"
        environment = Environment.from_fndesc(description)
        context.create_cpython_wrapper(library, description, environment, code.call_helper, release_gil=True)
        return code._replace(
            library=library,
            entry_point=context.get_executable(library, description, environment),
            fndesc=description,
            environment=environment,
            metadata={},
            type_annotation=None,
        )


class _Cache(FunctionCache):
    def __init__(self, function: Any, stamp: bytes) -> None:
        super().__init__(function)
        folder, name = self._cache_path, self._impl.filename_base
        self._cache_file = IndexDataCacheFile(folder, name, stamp)
        self.lock_path = Path(folder, f"{name}.lock")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # Numba's own method also imports its whole compiler, for 0.4 s
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a file that was cut short, or that names a class which an update removed
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk
            if not self._cache_file._load_index():
                # The index is written first. After an interruption it must not name an older kernel's code.
                for older in self.lock_path.parent.glob(f"{self.lock_path.stem}.*.nbc"):
                    older.unlink()
            super().save_overload(sig, data)
