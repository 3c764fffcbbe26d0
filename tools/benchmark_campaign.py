"""Time `antena run` on the reference workload: nine geophones at 100 samples/s, two bands, everything on.

The release runs on the same archive, with its own defaults. A tenth of the hours is run first, to show how
time and memory grow. Each run is a new process, so its start-up counts. The other peer is ObsPy's beamformer
on the same windows and grid, timed on a short stretch.

    python -m tools.benchmark_campaign --hours 100 --avx2         # needs about 1 GB of disk
    python -m tools.benchmark_campaign --hours 1086 --seconds 5   # for the run with nothing to do
"""

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil
from obspy.core.util import AttribDict
from obspy.signal.array_analysis import array_processing

from antena.array.search.plan import DEFAULT_STEP_FRACTION, default_window_s
from antena.campaign import init_campaign, open_store
from antena.core.parallel import thread_count
from antena.core.time import NS_PER_HOUR, NS_PER_S, parse_time
from antena.formats.mseed.sds import day_path
from antena.simulation.scenario import BANDS, scenario_stations, simulate_scenario
from tools.release import RELEASE, ROOT, environment, unpacked_release

REFERENCE_HOURS = 1086
START_NS = parse_time("2021-10-05")
PEER_S = 10


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_bytes: int


def write_day(folder: Path, hours: int, length_ns: int, day: int) -> None:
    """Day files of an SDS archive, as a converted campaign has."""
    for hour in range(24 * day, min(24 * day + 24, hours)):
        hour_ns = START_NS + hour * NS_PER_HOUR
        for trace in simulate_scenario(scenario_stations(), hour_ns, hour_ns + length_ns).stream:
            path = folder / day_path(trace.id, hour_ns)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                trace.write(file, format="MSEED", encoding="STEIM2")


def make_campaign(folder: Path, hours: int, length_ns: int) -> Path:
    stations = folder / "stations.csv"
    folder.mkdir()
    rows = [f"{station.code},{station.latitude},{station.longitude}" for station in scenario_stations()]
    stations.write_text("\n".join(["station,latitude,longitude", *rows]), encoding="utf-8")
    path = init_campaign(folder, stations=stations)
    with ProcessPoolExecutor(thread_count(None)) as pool:
        list(pool.map(partial(write_day, folder / "data", hours, length_ns), range(math.ceil(hours / 24))))
    return path


def for_the_release(path: Path) -> Path:
    """The same campaign with a store of its own, and without the sections that the release does not know."""
    bands = "".join(f"[[band]]\nlow_hz = {low_hz}\nhigh_hz = {high_hz}\n" for low_hz, high_hz in BANDS)
    array = '[[array]]\nname = "array"\ndata = ["data"]\nstations = "stations.csv"\n'
    theirs = path.with_name("release.toml")
    theirs.write_text(f'version = 1\nname = "release"\nstore = "release"\n{array}{bands}', encoding="utf-8")
    return theirs


def run(path: Path, threads: int, env: dict[str, str]) -> Cost:
    """The memory is that of the run and all its workers together."""
    start_s, peak_bytes, cpu_s = time.perf_counter(), 0, {}
    command = [sys.executable, "-m", "antena", "run", str(path), "--threads", str(threads)]
    process = psutil.Popen(command, env=env, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            cpu_s |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(0.1)
    if process.returncode:
        sys.exit("the run failed")
    return Cost(time.perf_counter() - start_s, sum(cpu_s.values()), peak_bytes)


def peer_cpu_s_per_hour() -> float:
    stations = scenario_stations()
    stream = simulate_scenario(stations, START_NS, START_NS + (PEER_S + 1) * NS_PER_S).stream
    for trace, station in zip(stream, stations, strict=True):
        trace.stats.coordinates = AttribDict(
            latitude=station.latitude, longitude=station.longitude, elevation=0
        )
    start, total_s = stream[0].stats.starttime, 0.0
    for band in BANDS:
        window_s, began_s = default_window_s(band), time.process_time()
        grid = (-3, 3, -3, 3, 0.1)
        rows = array_processing(
            stream, window_s, DEFAULT_STEP_FRACTION, *grid, -1e9, -1e9, *band, start, start + PEER_S, 0
        )
        total_s += (time.process_time() - began_s) / len(rows) * 3600 / (window_s * DEFAULT_STEP_FRACTION)
    return total_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=int, default=20, help="hours of data (default: 20)")
    parser.add_argument("--threads", type=int, default=2, help="cores to use (default: 2)")
    parser.add_argument("--seconds", type=int, default=3600, help="of data in each hour (default: 3600)")
    parser.add_argument("--avx2", action="store_true", help="hold both versions to AVX2")
    options = parser.parse_args()
    if options.hours < 2 or not 0 < options.seconds <= 3600:
        parser.error("--hours must be at least 2, and --seconds from 1 to 3600")
    few, many, costs = max(options.hours // 10, 1), options.hours, {}
    ours, theirs = (
        partial(run, threads=options.threads, env=environment(tree, options.avx2))
        for tree in (ROOT, unpacked_release())
    )
    with tempfile.TemporaryDirectory() as scratch:
        paths = {
            hours: make_campaign(Path(scratch, str(hours)), hours, options.seconds * NS_PER_S)
            for hours in (few, many)
        }
        # So that Numba's compilation, done once per install, is not timed.
        ours(paths[few])
        theirs(for_the_release(paths[few]))
        for store in (open_store(paths[few]).folder, paths[few].with_name("release")):
            shutil.rmtree(store)
        print("hours  version    wall (s)  CPU (s)  peak memory (MiB)")
        for hours, path in paths.items():
            costs[hours], release = ours(path), theirs(for_the_release(path))
            for name, cost in (("this", costs[hours]), (RELEASE, release)):
                print(f"{hours:5}  {name:9} {cost.wall_s:9.1f} {cost.cpu_s:8.1f} {cost.peak_bytes >> 20:18}")
            ratios = costs[hours].wall_s / release.wall_s, costs[hours].cpu_s / release.cpu_s
            print(f"{hours:5}  {'ratio':9} {ratios[0]:9.2f} {ratios[1]:8.2f}", flush=True)
        again, results = ours(paths[many]), open_store(paths[many]).array()
        windows, events = results.hours()[["windows", "events"]].sum()
        size_bytes = sum(path.stat().st_size for path in results.folder.rglob("*") if path.is_file())
    cost, scale = costs[many], REFERENCE_HOURS / many
    print(f"\n{windows:,} windows and {events:,} events, in {size_bytes / 1e6:.0f} MB")
    print(f"A run with nothing to do: {again.wall_s:.1f} s ({again.cpu_s:.1f} CPU s)")
    if options.seconds < 3600:
        return
    print(
        f"{REFERENCE_HOURS:,} hours in proportion: {cost.wall_s * scale / 60:.1f} min "
        f"on {options.threads} cores ({cost.cpu_s * scale / 60:.1f} CPU min), "
        f"and {size_bytes * scale / 1e9:.1f} GB"
    )
    added_s = (cost.wall_s - costs[few].wall_s) / (many - few)
    print(f"Each further hour takes {added_s:.2f} s; the rest is start-up and figures")
    ratio = peer_cpu_s_per_hour() * many / cost.cpu_s
    print(f"ObsPy's array_processing, for the slowness alone, takes {ratio:.0f} times this run's CPU time")


if __name__ == "__main__":
    main()
