"""Numba's dispatcher and cache, changed so that a kernel is compiled once and a bad cache stops nothing.

This uses Numba's internals. Kernels are declared through `antena.core.kernels`.
"""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

_LOCK_WAIT_S = 120  # after which the other process is taken to be suspended


class Dispatcher(CPUDispatcher):
    """A kernel whose cache holds while ``stamp`` does. It calls ``announce(is_kept)`` before it compiles."""

    def __init__(
        self, function: Any, options: dict[str, Any], stamp: bytes, announce: Callable[[bool], None]
    ) -> None:
        fixed = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions={**fixed, **options})
        self._announce, self._file_lock = announce, None
        with suppress(RuntimeError):  # Numba finds no folder that it can write to
            self._cache = _Cache(function, stamp, announce)
            self._file_lock = FileLock(self._cache.lock_path, timeout=_LOCK_WAIT_S)

    def compile(self, sig: Any) -> Any:
        """A process that wants the kernel which another is compiling waits for it, and then loads it."""
        with global_compiler_lock, ExitStack() as held:
            if self._file_lock is None:
                self._announce(False)
            else:
                with suppress(OSError, NotImplementedError):
                    held.enter_context(self._file_lock)
            return super().compile(sig)


class _Cache(FunctionCache):
    def __init__(self, function: Any, stamp: bytes, announce: Callable[[bool], None]) -> None:
        super().__init__(function)
        folder, name = self._cache_path, self._impl.filename_base
        self._cache_file = IndexDataCacheFile(folder, name, stamp)
        self._announce, self.lock_path = announce, Path(folder, f"{name}.lock")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if (found := super().load_overload(sig, target_context)) is not None:
                return found
        except Exception:  # a file that was cut short, or that names a class which an update removed
            with suppress(OSError):
                self.flush()
        self._announce(True)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk
            if not self._cache_file._load_index():
                # The index is written first. After an interruption it must not name an older kernel's code.
                for older in self.lock_path.parent.glob(f"{self.lock_path.stem}.*.nbc"):
                    older.unlink()
            super().save_overload(sig, data)
