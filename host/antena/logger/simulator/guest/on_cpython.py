"""What the firmware needs to run on CPython. MicroPython never loads it, so its heap holds none of this."""

import atexit
import gc

from antena.core.kernels import compiled
from antena_logger import block_kernels, kernels

from . import files


def prepare() -> None:
    gc.collect = lambda *_: 0  # the firmware tidies a small heap; here that would walk all of Numba
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    files.route_card_paths()
    for module in (block_kernels, kernels):  # Numba stands in for viper, on the same source
        for name in module.__all__:
            setattr(module, name, compiled(one_pass=True)(getattr(module, name)))
