"""Starts the firmware on the virtual board, as ``main.py`` does on a real one."""

import sys

from antena_logger.app import run_logger

from .board import VirtualBoard


def main() -> None:
    if sys.implementation.name != "micropython":
        from .on_cpython import prepare

        prepare()
    run_on(VirtualBoard(sys.stdin.buffer, sys.stdout.buffer))


def run_on(board: VirtualBoard) -> None:
    run_logger(board, board.settings["earliest_day"], board.settings["default_configuration"].encode())
