"""The CPU of ``wavefield`` at 1-15 Hz over that of the release's ``slowness`` in its two reference bands.

Run it from the project's folder, as ``python -m tools.benchmark_wavefield``.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from obspy import read

from antena.array import measure_wavefield
from antena.formats.stations.stake_out import write_stations
from tools.benchmark_slowness import STATIONS, fastest_s, peak_memory_mib, reference_hour, write_archive
from tools.release import environment, unpacked_release
from tools.trials.wavefield import Tremor, record

_PEER = """
import sys, time, obspy
from antena.array import measure_slowness
from antena.formats import read_stations
stream, stations, times_s = obspy.read(sys.argv[1]), read_stations(sys.argv[2]), []
for _ in range(4):
    start = time.process_time()
    measure_slowness(stream, stations, bands=[(1.5, 3), (3, 7)], threads=1)
    times_s.append(time.process_time() - start)
print(min(times_s))
"""


def release_s(file: Path) -> float:
    command = [sys.executable, "-c", _PEER, file, file.with_name("stations.csv")]
    return float(subprocess.check_output(command, env=environment(unpacked_release())))


def main() -> None:
    tremor = partial(record, np.random.default_rng(0), STATIONS, seconds=3600, rate_hz=100)
    broad = [Tremor(degrees, amplitude=5, band=(1, 15)) for degrees in (20, 90)]
    hours = {
        "the reference hour": reference_hour(0),
        "two tremors at 1.5-6 Hz": tremor([Tremor(20), Tremor(90)]),
        "two tremors at 1-15 Hz, with site delays of 10 ms": tremor(broad, site_delay_s=0.01),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_stations(folder / "stations.csv", STATIONS)
        for label, stream in hours.items():
            stream.write(str(file := folder / "hour.mseed"))
            ours_s = fastest_s(partial(measure_wavefield, read(file), STATIONS, band=(1, 15), threads=1))
            theirs_s = release_s(file)
            print(f"{label}: {ours_s:.3f} s against {theirs_s:.3f} s: {ours_s / theirs_s:.2f}")
        for count in (2, 20):
            write_archive(folder / str(count), count)
            files = ["--stations", str(folder / "stations.csv"), "-o", str(folder / "out.parquet")]
            peak_mib = peak_memory_mib(["wavefield", str(folder / str(count)), "--band", "1", "15", *files])
            print(f"peak memory for {count} h: {peak_mib:.0f} MiB")


if __name__ == "__main__":
    main()
