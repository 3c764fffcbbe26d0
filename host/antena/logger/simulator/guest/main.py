"""Starts the firmware on the virtual board, as ``main.py`` does on a real one."""

import sys

from antena_logger.app import run_logger

from . import files
from .board import VirtualBoard


def main() -> None:
    if sys.implementation.name != "micropython":
        compile_kernels()
        files.route_card_paths()
    run_on(VirtualBoard(sys.stdin.buffer, sys.stdout.buffer))


def run_on(board: VirtualBoard) -> None:
    run_logger(board, board.settings["earliest_day"], board.settings["default_configuration"].encode())


def compile_kernels() -> None:
    """Numba stands in for viper, on the same source."""
    from antena.core.kernels import compiled
    from antena_logger import block_kernels, kernels

    for module in (block_kernels, kernels):
        for name in module.__all__:
            setattr(module, name, compiled()(getattr(module, name)))
