"""The decorators of every Numba kernel, and the notice that kernels are being compiled.

Numba is imported when a kernel is first used, so a module may hold kernels and still be quick to import.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

FAST_MATH = ("contract", "nsz")
TRIED_NUMBAS = ("0.68.",)  # those with which kernel_compiler.py has passed the tests

NOTICE_VARIABLE = "ANTENA_COMPILE_NOTICE"
_IMPORT = re.compile(rb"^from (antena[\w.]*) import", re.MULTILINE)
_stamps: dict[str, bytes] = {}


class _Kernel:
    """Stands in for Numba's dispatcher, in calls from Python and from other kernels."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], one_pass: bool) -> None:
        functools.update_wrapper(self, function)
        self._one_pass = one_pass
        self.py_func, self._options, self._stamp = function, options, _stamp(function.__module__)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.entry(*arguments, **named)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    @functools.cached_property
    def entry(self) -> Any:
        if not _is_tried_numba():
            return self._callee
        from antena.core.kernel_compiler import Entry

        return Entry(self._callee, self._stamp, _announce)

    @functools.cached_property
    def _callee(self) -> Any:
        if _is_tried_numba():
            from antena.core.kernel_compiler import Callee

            callee = Callee(self.py_func, self._options, self._one_pass)
        else:
            callee = _plain_dispatcher(self.py_func, self._options, self._stamp)
        return vars(self).setdefault("_callee", callee)  # two threads may race


def _is_tried_numba() -> bool:
    import numba

    return numba.__version__.startswith(TRIED_NUMBAS)


def _plain_dispatcher(function: Any, options: dict[str, Any], stamp: bytes) -> Any:
    """With none of Numba's internals: slower to compile, and silent."""
    import numba

    function.__qualname__ += f"_{stamp.hex()[:8]}"  # which names the files of its cache
    try:
        return numba.njit(nogil=True, cache=True, **options)(function)
    except RuntimeError:  # there is no folder for them
        return numba.njit(nogil=True, **options)(function)


def compiled(*, one_pass: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator like `numba.njit` with these options. The kernel frees Python's lock, and is cached.

    With ``one_pass`` it is optimised only together with its callers. That compiles sooner, but some loops are
    then not vectorised (the fireballs' rays take twice as long), so time it both ways.
    """
    return lambda function: _Kernel(function, options, one_pass)


# Most kernels allocate nothing, so they do without reference counts, which cost more than their arithmetic.
kernel = compiled(one_pass=True, error_model="numpy", fastmath=set(FAST_MATH), _nrt=False)
allocating_kernel = compiled(one_pass=True, error_model="numpy", fastmath={*FAST_MATH, "reassoc"})
inlined = compiled(one_pass=True, error_model="numpy", fastmath=set(FAST_MATH), forceinline=True, _nrt=False)


def _stamp(module: str) -> bytes:
    """Changes with a module's source, and with that of the modules whose kernels and constants it imports."""
    if module not in _stamps:
        source = _source(module)
        imported = [name.decode() for name in _IMPORT.findall(source)]
        parts = [source, *(_stamps.get(name) or _source(name) for name in imported)]
        parts += [_read(Path(__file__).with_name(name)) for name in ("kernels.py", "kernel_compiler.py")]
        _stamps[module] = hashlib.sha256(b"".join(parts)).digest()
    return _stamps[module]


def _source(module: str) -> bytes:
    return _read(Path(getattr(sys.modules.get(module), "__file__", None) or ""))


def _read(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""


@contextmanager
def compile_notice() -> Iterator[None]:
    """In this block, the first of this process and its workers to compile a kernel says so."""
    path = ""
    with suppress(OSError):
        path = os.path.join(tempfile.gettempdir(), f"antena-notice-{os.urandom(8).hex()}")
    os.environ[NOTICE_VARIABLE] = path
    try:
        yield
    finally:
        del os.environ[NOTICE_VARIABLE]
        with suppress(OSError):
            os.remove(path)


def _announce(is_kept: bool) -> None:
    with suppress(KeyError, OSError):
        Path(os.environ[NOTICE_VARIABLE]).touch(exist_ok=False)  # only one process can
        again = (
            "This happens only the first time that they are used."
            if is_kept
            else "This happens every time, until NUMBA_CACHE_DIR names a folder that you can write to."
        )
        print(f"Compiling kernels for this processor. {again}", file=sys.stderr, flush=True)
