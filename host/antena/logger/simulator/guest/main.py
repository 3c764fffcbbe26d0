"""Starts the firmware on the virtual board, as ``main.py`` does on a real one."""

import gc
import sys

from antena_logger.app import run_logger

from . import files
from .board import VirtualBoard


def main() -> None:
    if sys.implementation.name != "micropython":
        gc.collect = lambda *_: 0  # the firmware tidies a small heap; here that would walk all of Numba
        gc.set_threshold(100_000)
        compile_kernels()
        files.route_card_paths()
        __import__("atexit").register(gc.freeze)
    run_on(VirtualBoard(sys.stdin.buffer, sys.stdout.buffer))


def run_on(board: VirtualBoard) -> None:
    run_logger(board, board.settings["earliest_day"], board.settings["default_configuration"].encode())


def compile_kernels() -> None:
    """Numba stands in for viper, on the same source."""
    from antena.core.kernels import compiled
    from antena_logger import block_kernels, kernels

    for module in (block_kernels, kernels):
        for name in module.__all__:
            setattr(module, name, compiled(one_pass=True)(getattr(module, name)))
