"""Time three short commands and the first demo after an install, beside the release, held to AVX2.

Both trees have their byte code. The first demo starts with empty caches for Numba, Matplotlib and antena, and
runs the firmware without MicroPython, which only developers install. The commands then use that demo's files
and a virtual logger. The two trees take turns, and each figure is the median of its runs.
"""

import argparse
import compileall
import os
import shutil
import statistics
import subprocess
import sysconfig
import tempfile
import time
import venv
from pathlib import Path

from antena.logger import serve_logger
from tools.release import RELEASE, ROOT, environment, unpacked_release

BEARINGS = ["--bearing", "28.61", "-17.90", "80", "4", "--bearing", "28.58", "-17.86", "350", "4"]
CACHES = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "ANTENA_CACHE")


def users_python(folder: Path) -> Path:
    """A Python with our packages, and no other program beside it."""
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": str(folder), "platbase": str(folder)})
    Path(paths["purelib"], "packages.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"], "python")


def seconds(python: Path, tree: Path, folder: Path, arguments: list[str]) -> tuple[float, float]:
    """The wall time of one command, and the CPU time of all its processes (which Windows gives as 0)."""
    variables = environment(tree, avx2=True) | {name: str(folder / name) for name in CACHES}
    variables["PATH"] = str(python.parent)
    before, start_s = os.times(), time.perf_counter()
    done = subprocess.run(
        [python, "-m", "antena", *arguments], cwd=folder, env=variables, capture_output=True
    )
    wall_s, after = time.perf_counter() - start_s, os.times()
    if done.returncode:
        raise SystemExit(f"antena {' '.join(arguments)} failed in {tree}:\n{done.stderr.decode()}")
    return wall_s, after.children_user + after.children_system - before.children_user - before.children_system


def compare(
    title: str, python: Path, folders: dict[Path, Path], arguments: list[str], runs: int, empty: bool = False
) -> None:
    """Print a row. ``folders`` gives each tree's folder, which ``empty`` clears before each run."""
    times: dict[Path, list[tuple[float, float]]] = {tree: [] for tree in folders}
    for _ in range(runs):
        for tree, folder in folders.items():
            if empty:
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
            times[tree].append(seconds(python, tree, folder, arguments))
    then, now = ([statistics.median(kind) for kind in zip(*t, strict=True)] for t in times.values())
    cells = (f"{a:8.2f} {b:8.2f} {b / a if a else 0:6.2f}" for a, b in zip(then, now, strict=True))
    print(f"{title:18}", *cells, sep="   ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7, help="of each short command")
    parser.add_argument("--demo-runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        python = users_python(work / "python")
        folders = {unpacked_release(): work / "release", ROOT: work / "today"}
        for tree in folders:
            for part in ("host", "firmware"):
                compileall.compile_dir(tree / part, quiet=1)
        print(f"{'':18}", *[f"{kind:>8} {'':8} {'':6}" for kind in ("wall s", "CPU s")], sep="   ")
        print(f"{'':18}", *[f"{RELEASE:>8} {'today':>8} {'ratio':>6}"] * 2, sep="   ")
        compare("first demo", python, folders, ["demo"], options.demo_runs, empty=True)
        compare("later demo", python, folders, ["demo", "-o", "again"], 1)
        for kind in ("miniseed", "records"):
            compare(f"info {kind}", python, folders, ["info", f"antena-demo/{kind}"], options.runs)
        compare("locate crossing", python, folders, ["locate", "crossing", *BEARINGS], options.runs)
        with serve_logger(work / "card") as logger:
            compare(
                "logger status", python, folders, ["logger", "status", "--port", logger.port], options.runs
            )


if __name__ == "__main__":
    main()
