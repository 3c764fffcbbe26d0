"""The Pico's stack, foretold from the firmware's calls under CPython, for where no image is at hand.

Run as a script, this is the firmware's process on the virtual board. It adds up the calls in progress,
and what MicroPython's own FAT and import need. The card's driver may call back at any moment, so the
deepest place that calls back is added to the deepest that a callback has ever gone.
"""

import json
import sys
from pathlib import Path
from types import FrameType
from typing import Any

MAX_STACK_BYTES = 6400  # of the 7936 at which MicroPython raises an error

# Set so that the sum is a little over what tools/check_chip.py measures.
BASE_BYTES = 1300  # main.py, a leaf function in C, and an interrupt
CALL_BYTES = 200
FAT_BYTES = 1150
IMPORT_BYTES = 700

_CALLBACK = "_idle"  # the driver's name for it


class Gauge:
    def __init__(self) -> None:
        self.deepest: tuple[int, list[str]] = (0, [])
        self.deepest_driver: tuple[int, list[str]] = (0, [])
        self.deepest_callback: tuple[int, list[str]] = (0, [])
        self._calls: list[tuple[FrameType, int, str]] = []
        self._callback: Any = None  # its code
        self._callback_at: list[int] = []

    def follow(self, frame: FrameType, event: str, _: object) -> None:
        calls, code = self._calls, frame.f_code
        if event == "return" and calls and calls[-1][0] is frame:
            calls.pop()
            if self._callback_at and self._callback_at[-1] == len(calls):
                self._callback_at.pop()
        if event != "call":
            return
        if "antena_logger" in code.co_filename:
            cost = IMPORT_BYTES if code.co_name == "<module>" else CALL_BYTES
        elif code.co_name == "move_sectors":
            cost = FAT_BYTES
        elif code.co_filename.endswith("board.py") and calls and frame.f_back is calls[-1][0]:
            cost = CALL_BYTES * (code.co_qualname.startswith("VirtualBoard") and "guest" in code.co_filename)
        else:
            return
        if code is self._callback:
            self._callback_at.append(len(calls))
        calls.append((frame, cost + (calls[-1][1] if calls else BASE_BYTES), code.co_name))
        self.deepest = self._deeper(self.deepest, 0)
        if self._callback_at:
            self.deepest_callback = self._deeper(self.deepest_callback, self._callback_at[-1])
        elif code.co_filename.endswith("sdcard.py"):
            if _CALLBACK in code.co_names:
                self.deepest_driver = self._deeper(self.deepest_driver, 0)
            if code.co_name == "__init__":
                self._callback = frame.f_locals["idle"].__code__

    def worst(self) -> tuple[int, list[str]]:
        """The bytes, and the calls that take them."""
        (above, upper), (below, lower) = self.deepest_driver, self.deepest_callback
        return max(self.deepest, (above + below, upper + lower))

    def _deeper(self, record: tuple[int, list[str]], first: int) -> tuple[int, list[str]]:
        size = self._calls[-1][1] - (self._calls[first - 1][1] if first else 0)
        return (size, [call[2] for call in self._calls[first:]]) if size > record[0] else record


def gauged_command(search_paths: tuple[str, ...]) -> list[str]:
    """For `run_firmware`. The process ends by printing `Gauge.worst` as JSON."""
    return [sys.executable, "-P", str(Path(__file__)), *search_paths]


def _run_gauged() -> None:
    sys.path[:0] = sys.argv[1:]
    guest, gauge = __import__("guest.main").main, Gauge()
    __import__("guest.on_cpython").on_cpython.prepare()
    board = guest.VirtualBoard(sys.stdin.buffer, sys.stdout.buffer)
    sys.setprofile(gauge.follow)
    guest.run_on(board)
    sys.setprofile(None)
    print(json.dumps(gauge.worst()), file=sys.stderr)


if __name__ == "__main__":
    _run_gauged()
