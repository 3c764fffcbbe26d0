"""Run a commit's wheel in a Windows Python under Wine, and hold its results against those on Linux.

The demo, a campaign on two worker processes, a rerun that replaces files, `info`, `report`, and a watch that
is stopped by Ctrl-C, all under a path with a space and accents. Wine does not show what a virus scanner, a
real console or a serial port would do. Downloads stay in ``build/wine``. For x86-64 Linux:

    python -m tools.check_wine
"""

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from antena.core.time import NS_PER_S
from tools.benchmark_campaign import make_campaign
from tools.release import ROOT, files_at

WORK = ROOT / "build" / "wine"
UV = [sys.executable, "-m", "uv", "--quiet"]
LINKER = "x86_64-w64-mingw32-ld"
NEEDED = {
    "wine": "apt install wine wine64",
    LINKER: "apt install binutils-mingw-w64-x86-64",
    "micromamba": "it fetches conda-forge's Python for Windows",
}
FOLDER = "volcán Ñuble"
HOURS, SECONDS_AN_HOUR = 8, 120
TIMEOUT_S = 1800
ALARM = '\n[[alarm]]\nname = "no data"\nkind = "silent"\n'
TOLERANCE = 1e-3  # of a column's largest value; a CSV file's last digit may be rounded the other way


@dataclass(frozen=True)
class System:
    """An installed antena, and the folder in which it runs."""

    name: str
    python: list[str]
    variables: dict[str, str]

    @property
    def folder(self) -> Path:
        return WORK / "runs" / self.name / FOLDER

    @contextmanager
    def started(self, *arguments: str) -> Iterator[tuple[subprocess.Popen[bytes], bytearray]]:
        """The process and its output so far. At the block's end it must end well, and with no warning."""
        ours = ("PYTHON", "NUMBA_", "ANTENA_", "MPL")
        variables = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        start_s, output, errors = time.monotonic(), bytearray(), bytearray()
        process = subprocess.Popen(
            [*self.python, "-m", "antena", *arguments],
            cwd=self.folder,
            env=variables | self.variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,  # Python does not start under Wine 8 if these are files
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        )
        readers = [collect(process.stdout, output), collect(process.stderr, errors)]
        try:
            yield process, output
            wait_until(lambda: process.poll() is not None, f"{self.name}: {arguments[0]} does not end")
        finally:
            process.kill()
            for reader in readers:
                reader.join(2)  # Wine's own services keep the pipes open
            said = errors.decode(errors="replace")
            if is_bad := process.wait() or "Traceback" in said or "warning:" in said.lower():
                print(said, file=sys.stderr)
        command = " ".join(["antena", *arguments])
        require(not is_bad, f"{self.name}: {command} ended with the status {process.returncode}")
        print(f"{self.name:8}{time.monotonic() - start_s:5.0f} s  {command}", flush=True)

    def antena(self, *arguments: str) -> bytes:
        with self.started(*arguments) as (_, output):
            pass
        return bytes(output)

    def workers(self) -> set[int]:
        """Wine's processes are not children of the one that starts them, so they are told by their folder."""
        return {
            process.pid
            for process in psutil.process_iter(["cwd", "cmdline"])
            if process.info["cwd"] == str(self.folder)
            and "--multiprocessing-fork" in (process.info["cmdline"] or ())
        }


def collect(pipe: Any, into: bytearray) -> threading.Thread:
    def read() -> None:
        while data := os.read(pipe.fileno(), 65536):
            into.extend(data)

    (thread := threading.Thread(target=read, daemon=True)).start()
    return thread


def wait_until(is_done: Callable[[], object], failure: str, timeout_s: float = TIMEOUT_S) -> None:
    end_s = time.monotonic() + timeout_s
    while not is_done():
        require(time.monotonic() < end_s, failure)
        time.sleep(0.5)


def require(condition: object, failure: str) -> None:
    if not condition:
        sys.exit(failure)


def build_wheel(commit: str) -> Path:
    source = WORK / "runs" / "source"
    for name, data in files_at(commit).items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(data)
    subprocess.run([*UV, "build", "--wheel", "--out-dir", source / "dist", source], check=True)
    return next(source.glob("dist/*.whl"))


def install(wheel: Path, *where: str | Path) -> None:
    options = ["--only-binary=:all:", "--reinstall-package=antena", "--python", sys.executable]
    subprocess.run([*UV, "pip", "install", *options, "--target", *where, wheel], check=True)


def windows(wheel: Path, version: str) -> System:
    """Python for Windows with Microsoft's C runtime, and stand-ins for two functions that Wine 8 lacks."""
    home = WORK / f"Python {version} de José"
    if not (home / "python.exe").exists():
        create = ["micromamba", "create", "--quiet", "--yes", "--platform=win-64", "--channel=conda-forge"]
        subprocess.run([*create, "--prefix", home, f"python={version}"], check=True)
    packages = home / "Lib" / "site-packages"
    install(wheel, packages, "--python-platform=windows", f"--python-version={version}")
    # Extensions in Rust ask for random bytes here. The library only forwards to an older function.
    exports = home / "bcryptprimitives.def"
    exports.write_text("LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    subprocess.run([LINKER, "--shared", "--entry=0", "-o", exports.with_suffix(".dll"), exports], check=True)
    (home / "DLLs" / "_wmi.pyd").unlink(missing_ok=True)  # `platform` does without it
    # pyserial looks this up on import, and calls it only to word an error of a USB port.
    (packages / "sitecustomize.py").write_text(
        "import ctypes\nctypes.WinDLL.CM_MapCrToWin32Err = staticmethod(lambda code, default: default)\n"
    )
    variables = {
        "WINEPREFIX": str(WORK / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=d;"
        "ucrtbase,msvcp140,vcruntime140,vcruntime140_1=n,b",
        "LC_ALL": "C.UTF-8",  # for Wine's file names; Python still gets the code page 1252
    }
    return System("Windows", ["wine", str(home / "python.exe")], variables)


def linux(wheel: Path) -> System:
    packages = WORK / "linux"
    install(wheel, packages)
    return System("Linux", [sys.executable, "-S"], {"PYTHONPATH": str(packages)})


def run_campaign(system: System) -> None:
    workers = set()
    with system.started("run", "campaña", "--threads", "2") as (process, _):
        wait_until(lambda: workers.update(system.workers()) or process.poll() is not None, "the run hangs")
    require(len(workers) >= 2, f"{system.name}: the campaign had {len(workers)} workers, and not two")


def run_again(system: System) -> None:
    """With another band, so that every hour's files are replaced."""
    path = system.folder / "campaña" / "campaign.toml"
    path.write_text(path.read_text("utf-8").replace("low_hz = 1.5", "low_hz = 1.6") + ALARM, "utf-8")
    summary = json.loads(system.antena("run", "campaña", "--threads", "1", "--json"))
    require(summary["arrays"][0]["computed_hours"] == HOURS, f"{system.name}: the rerun gave {summary}")


def watch_and_stop(system: System) -> None:
    with system.started("run", "campaña", "--watch", "--interval", "1") as (process, output):
        wait_until(lambda: output or process.poll() is not None, "the watch says nothing")
        time.sleep(10)
        require(system.workers(), f"{system.name}: the watch has no process for its alarms")
        process.send_signal(signal.SIGINT)  # which Wine hands on as Ctrl-C
    wait_until(lambda: not system.workers(), f"{system.name}: a process outlives the watch", 60)


def use(system: System) -> None:
    system.antena("demo")
    (system.folder / "info.json").write_bytes(system.antena("info", "antena-demo/records", "--json"))
    run_campaign(system)
    run_again(system)
    (report := system.folder / "informe técnico.html").write_text("to be replaced")
    system.antena("report", "campaña/campaign.toml", "-o", report.name)
    require("</html>" in report.read_text("utf-8"), f"{system.name}: the report is not whole")


def difference(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[float, str]:
    """The largest difference, as a share of its column's largest value, and where. Words must be the same."""
    if list(ours) != list(theirs) or len(ours) != len(theirs):
        return float("inf"), "the rows or columns"
    found = [(0.0, "")]
    for name in ours.columns.drop("inputs", errors="ignore"):  # that is a digest of unrounded numbers
        a, b = ours[name], theirs[name]
        if a.equals(b):
            continue
        is_close = a.dtype.kind == b.dtype.kind == "f" and a.isna().equals(b.isna())
        scale = a[a.abs() < float("inf")].abs().max() if is_close else 0
        found.append((float((a - b).abs().max() / scale) if scale > 0 else float("inf"), str(name)))
    return max(found)


def compare(ours: Path, theirs: Path) -> None:
    """Every table that the two systems wrote, and what `info` found."""
    readers = {".csv": pd.read_csv, ".parquet": pd.read_parquet}
    names, others = (
        {path.relative_to(folder) for path in folder.rglob("*") if path.suffix in readers}
        for folder in (ours, theirs)
    )
    require(names and names == others, f"only one system wrote {sorted(map(str, names ^ others))}")
    found = sorted(
        (*difference(*(readers[name.suffix](folder / name) for folder in (ours, theirs))), str(name))
        for name in names
    )
    wrong = [f"{name}: {column}, by {share:.1g}" for share, column, name in found if share > TOLERANCE]
    require(not wrong, "Windows and Linux differ in\n" + "\n".join(wrong))
    infos = [json.loads((at / "info.json").read_bytes().replace(rb"\\", b"/")) for at in (ours, theirs)]
    require(infos[0] == infos[1], f"info differs:\n{infos[0]}\n{infos[1]}")
    print("{} tables agree. The largest difference is {:.1g}, in {} of {}".format(len(found), *found[-1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--commit", default="HEAD")
    parser.add_argument("--python", default="3.11", metavar="VERSION", help="of the Python for Windows")
    options = parser.parse_args()
    missing = [f"{program} is missing: {how}" for program, how in NEEDED.items() if not shutil.which(program)]
    require(not missing, "\n".join(missing))
    shutil.rmtree(WORK / "runs", ignore_errors=True)
    wheel = build_wheel(options.commit)
    systems = (windows(wheel, options.python), linux(wheel))
    campaign = make_campaign(WORK / "runs" / "campaña", HOURS, SECONDS_AN_HOUR * NS_PER_S).parent
    for system in systems:
        shutil.copytree(campaign, system.folder / campaign.name)
        use(system)
    compare(systems[1].folder, systems[0].folder)
    watch_and_stop(systems[0])
    print("The Wine check passed.")


if __name__ == "__main__":
    main()
