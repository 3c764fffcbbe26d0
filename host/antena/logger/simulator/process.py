"""The firmware in an interpreter of its own, joined to the hardware by a pipe."""

import contextlib
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Literal

import antena_logger
from antena.core.errors import AntenaError, InputError
from antena.core.kernels import NOTICE_VARIABLE
from antena.logger.simulator.guest import wire
from antena.logger.simulator.hardware import Hardware, PowerLost

Interpreter = Literal["auto", "micropython", "cpython"]

SEARCH_PATHS = (str(Path(__file__).parent), str(Path(antena_logger.__file__).parents[1]))
_START = "import sys; sys.path.extend(sys.argv[-2:]); from guest.main import main; main()"
_REQUEST = struct.Struct(wire.REQUEST)


def find_micropython() -> str | None:
    """The command, if it is installed beside Python or on the PATH."""
    return shutil.which("micropython", path=str(Path(sys.executable).parent)) or shutil.which("micropython")


def firmware_command(interpreter: Interpreter) -> tuple[str, list[str]]:
    """The interpreter's name, and the command line that starts the firmware in it."""
    if interpreter not in ("auto", "micropython", "cpython"):
        raise InputError(f"the interpreter must be auto, micropython or cpython, not {interpreter!r}")
    if interpreter != "cpython" and (micropython := find_micropython()):
        return "MicroPython", [os.path.abspath(micropython), "-X", "heapsize=1M", "-c", _START, *SEARCH_PATHS]
    if interpreter == "micropython":
        raise AntenaError("the micropython command is not installed; the records are the same under cpython")
    return "CPython", [sys.executable, "-P", "-c", _START, *SEARCH_PATHS]


def run_firmware(
    hardware: Hardware, command: Sequence[str], on_sleep: Callable[[], None] | None = None
) -> str:
    """Boot, and boot again after each reset or power cut, until the end. Returns the standard error."""
    with tempfile.TemporaryFile() as errors:
        loss = None
        while True:
            try:
                if loss:
                    hardware.restart(loss)
                status = _run_once(hardware, command, errors, on_sleep)
                break
            except PowerLost as lost:
                loss, status = lost, 0
                if hardware.now_s + lost.for_s >= hardware.end_s:
                    break
        errors.seek(0)
        said = errors.read().decode("utf-8", "replace")
    if status:
        raise AntenaError(f"the firmware stopped {hardware.now_s:.1f} s into the simulation:\n{said.strip()}")
    return said


def _run_once(
    hardware: Hardware, command: Sequence[str], errors: IO[bytes], on_sleep: Callable[[], None] | None
) -> int:
    process = subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        cwd=SEARCH_PATHS[0],  # MicroPython would import a folder of the user's that is named array or time
        env={**os.environ, "MICROPYPATH": ".frozen", "OPENBLAS_NUM_THREADS": "1", NOTICE_VARIABLE: ""},
        # Ctrl-C in the terminal is for the simulator, not for the firmware.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    requests, answers = process.stdout, process.stdin
    assert requests and answers
    try:
        while len(head := requests.read(_REQUEST.size)) == _REQUEST.size:
            operation, number, size = _REQUEST.unpack(head)
            if operation > wire.BUTTON:
                answers.close()  # the firmware has printed something, most likely a traceback
                errors.write(head + requests.read())
                return 1
            if operation < wire.FIRST_ANSWERED:
                hardware.obey(operation, number, requests.read(size))
                continue
            answers.write(hardware.answer(operation, number, requests.read(size)))
            answers.flush()
            if on_sleep and operation == wire.SLEEP:
                on_sleep()
        return process.wait()
    finally:
        process.kill()
        process.wait()
        requests.close()
        with contextlib.suppress(OSError):
            answers.close()
