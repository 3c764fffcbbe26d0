"""A short command must not wait for libraries that it has no use for."""

import subprocess
import sys

import pytest

from antena.logger import serve_logger

HEAVY = {
    *("bokeh", "matplotlib", "numba", "numpy", "obspy", "obspy.signal", "obspy.taup", "pandas", "pyarrow"),
    *("scipy", "scipy.interpolate", "scipy.optimize", "scipy.signal", "scipy.spatial", "scipy.stats"),
}
RUN = """
import sys
from antena.cli.main import run
status = run(sys.argv[1:])
print(*sys.modules, file=sys.stderr)
sys.exit(status)
"""


def heavy_imports(*arguments):
    done = subprocess.run([sys.executable, "-c", RUN, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return HEAVY.intersection(done.stderr.split())


@pytest.mark.parametrize(
    ("folder", "allowed"), [("miniseed", {"numpy", "obspy"}), ("records", {"numpy", "obspy", "scipy"})]
)
def test_info(demo_folder, folder, allowed):
    assert heavy_imports("info", demo_folder / folder) == allowed


def test_logger_status(tmp_path):
    with serve_logger(tmp_path) as logger:
        assert heavy_imports("logger", "status", "--port", logger.port) == set()


def test_locate_crossing():
    bearings = ("--bearing", 28.61, -17.90, 80, 4, "--bearing", 28.58, -17.86, 350, 4)
    assert heavy_imports("locate", "crossing", *bearings) == {"numpy", "scipy"}
