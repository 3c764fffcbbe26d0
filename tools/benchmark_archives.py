"""Time reading and converting miniSEED, indexing many small files, and the memory of an hour of many nodes.

    python -m tools.benchmark_archives speed    beside the release
    python -m tools.benchmark_archives files [COUNT]
    python -m tools.benchmark_archives memory [COMMAND...]

Times are CPU seconds, each in a process of its own. The memory is the process's peak, which needs Unix.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from obspy import Trace, UTCDateTime

from tools.release import ROOT, environment, unpacked_release

START = UTCDateTime(2024, 3, 5)
NODES, NODE_RATE_HZ = 100, 500
BAND = ["--band", "2", "6"]
STATIONS = ["--stations", "stations.csv"]
COMMANDS = {
    "info": ["info", "data"],
    "convert": ["convert", "data", *STATIONS, "-o", "archive"],
    "rsam": ["rsam", "data", *BAND],
    "health": ["health", "data", *STATIONS],
    "slowness": ["slowness", "data", *STATIONS, *BAND],
    "equalised": ["slowness", "data", *STATIONS, *BAND, "--geophone", "4.5", "--end", "2024-03-05T00:10"],
    "events": ["events", "data", *STATIONS, *BAND],
    "wavefield": ["wavefield", "data", *STATIONS, *BAND, "-o", "wavefield.csv"],
    "dispersion": ["dispersion", "data", *STATIONS, *BAND, "-o", "dispersion.csv"],
    "calibrate": ["calibrate", "data", *STATIONS, *BAND, "-o", "corrections.csv"],
    "pick": ["pick", "data", "-o", "picks.csv"],
    "run": ["run", "campaign/campaign.toml"],
}


def trace(samples: np.ndarray, station: str, rate_hz: float, start: UTCDateTime = START) -> Trace:
    header = {"network": "XX", "station": station, "channel": "DPZ", "sampling_rate": rate_hz}
    return Trace(samples.astype(np.int32), header | {"starttime": start})


def in_a_process(job: str, folder: Path, tree: Path = ROOT) -> dict[str, float]:
    env = environment(tree) | {"ANTENA_CACHE": str(folder / "cache")}
    command = [sys.executable, "-W", "ignore", __file__, job, str(folder)]
    return json.loads(subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE).stdout)


def time_reading(folder: Path) -> dict[str, float]:
    from antena.formats import open_waveforms
    from antena.logger import convert_waveforms

    def read(source: Path) -> None:
        recording = open_waveforms(source)
        for piece in recording.pieces(600 * 10**9):
            recording.read(*piece)

    times_s: dict[str, float] = {}
    for source in sorted((folder / "data").iterdir()) * 3:
        for name, work in (("read", read), ("convert", lambda s: convert_waveforms(s, folder / "archive"))):
            shutil.rmtree(folder / "archive", ignore_errors=True)
            start_s, key = time.process_time(), f"{name}, {source.name}"
            work(source)
            times_s[key] = min(times_s.get(key, np.inf), time.process_time() - start_s)
    return times_s


def time_opening(folder: Path) -> dict[str, float]:
    from antena.formats import open_waveforms

    start_s = time.process_time()
    return {"files": len(open_waveforms(folder / "data").files), "s": time.process_time() - start_s}


def speed(folder: Path) -> None:
    """Twelve hours of three channels at 100 samples/s."""
    rng = np.random.default_rng(0)
    for length in (512, 4096):
        (own := folder / "data" / f"{length}-byte records").mkdir(parents=True)
        for station in "ABC":
            one = trace(rng.normal(0, 300, 12 * 360_000), station, 100)
            one.stats.mseed = {"blkt1001": {"timing_quality": 90}}
            one.write(own / station, "MSEED", reclen=length)
    runs = [
        in_a_process("time_reading", folder, tree) for _ in range(3) for tree in (ROOT, unpacked_release())
    ]
    for name in runs[0]:
        ours_s, theirs_s = (min(run[name] for run in runs[first::2]) for first in (0, 1))
        print(f"{name:30}{ours_s:6.2f} s{ours_s / theirs_s:6.2f} x the release")


def files(folder: Path, count: str = "100000") -> None:
    """Ten seconds of one channel in each, in four records."""
    rng = np.random.default_rng(0)
    for minute in range(int(count) // 100):
        packed = io.BytesIO()
        trace(rng.normal(0, 99, 1000), "N0000", 100, START + 60 * minute).write(packed, "MSEED", reclen=512)
        (own := folder / "data" / str(minute)).mkdir(parents=True)
        for node in range(100):
            (own / f"{node}.mseed").write_bytes(packed.getvalue().replace(b"N0000", b"N%04d" % node))
    for name in ("first", "second"):
        print("{}: {files} files indexed in {s:.1f} s".format(name, **in_a_process("time_opening", folder)))


def memory(folder: Path, *names: str) -> None:
    """An hour of 100 nodes at 500 samples/s, crossed by a plane wave with a few bursts."""
    rng, count = np.random.default_rng(0), 3600 * NODE_RATE_HZ
    places_m = rng.uniform(-200, 200, (NODES, 2))
    (folder / "data").mkdir()
    wave = trace(rng.normal(0, 3000, count + 1000), "", NODE_RATE_HZ).filter("bandpass", freqmin=2, freqmax=6)
    wave.data *= 0.1 + 3 * (np.arange(len(wave)) // (5 * NODE_RATE_HZ) % 120 == 60)
    for node, (east_m, _) in enumerate(places_m):
        first = 500 + round(east_m / 1000 * NODE_RATE_HZ)
        samples = wave.data[first : first + count] + rng.normal(0, 300, count)
        trace(samples, f"N{node}", NODE_RATE_HZ).write(folder / "data" / f"{node}.mseed", "MSEED")
    rows = "".join(f"N{node},{east_m},{north_m}\n" for node, (east_m, north_m) in enumerate(places_m))
    (folder / "stations.csv").write_text("station,x_m,y_m\n" + rows, "utf-8")
    for name in names or COMMANDS:
        if name == "run":
            antena(folder, "init", "init", "campaign", "--data", "data", *STATIONS)
        antena(folder, name, *COMMANDS[name])


def antena(folder: Path, name: str, *arguments: str) -> None:
    process = subprocess.Popen(
        [sys.executable, "-m", "antena", *arguments], cwd=folder, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{name:12}{peak_mib:6.0f} MiB {usage.ru_utime + usage.ru_stime:6.0f} s",
        "failed" * bool(status),
        flush=True,
    )


if __name__ == "__main__":
    job, *given = sys.argv[1:] or ["speed"]
    if job.startswith("time_"):
        print(json.dumps({"time_reading": time_reading, "time_opening": time_opening}[job](Path(given[0]))))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            {"speed": speed, "files": files, "memory": memory}[job](Path(scratch), *given)
