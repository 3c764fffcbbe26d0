"""The slowness search beside the release, a matrix-product beamformer and ObsPy: speed, accuracy, threads.

    python -m tools.benchmark_slowness --avx2

The reference array has nine verticals 450 m across, at 100 samples/s. Windows have their default length and
are stepped by an eighth, and each component of the slowness is searched to 3 s/km.
"""

import argparse
import contextlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from obspy import Stream

from antena.array.geometry import ArrayGeometry, to_vector
from antena.array.slowness import measure_slowness
from antena.cli.main import run
from antena.core.time import NS_PER_HOUR, parse_time
from antena.core.values import Station
from antena.formats.stations.stake_out import write_stations
from antena.formats.waveforms import open_waveforms
from antena.simulation.waves import band_noise, example_stations, plane_wave, to_stream
from tools.release import ROOT, environment, unpacked_release
from tools.trials.beamformers import LIMIT_S_KM, matrix_product, obspy_fk
from tools.trials.waves import spiral, steady_wave

RATE_HZ = 100.0
START_NS = parse_time("2021-10-05")
STATIONS = example_stations()
GEOMETRY = ArrayGeometry.from_stations(STATIONS)
WORKLOADS = (((1.5, 3.0), 1.0), ((3.0, 7.0), 0.6))
HEALTH = (("with the health check", ()), ("without it", ("--no-health",)))


def reference_hour(hour: int = 0, seconds: int = 3600, stations: Sequence[Station] = STATIONS) -> Stream:
    """Noise, which has the most peaks, with a wave for ten seconds of every two minutes."""
    rng, geometry = np.random.default_rng(hour), ArrayGeometry.from_stations(stations)
    samples = rng.standard_normal((len(stations), round(seconds * RATE_HZ)))
    for first in range(1000, samples.shape[1] - 1000, 12_000):
        wave = band_noise(rng, 1000, RATE_HZ, (1, 12)) * np.hanning(1000) * rng.uniform(1, 5)
        direction = rng.uniform(0, 360), rng.uniform(0.2, 1.5)
        samples[:, first : first + 1000] += plane_wave(geometry, wave, RATE_HZ, *direction)
    return to_stream(
        stations, np.rint(200 * samples).astype(np.int32), START_NS + hour * NS_PER_HOUR, RATE_HZ
    )


def cases() -> Iterator[tuple[str, Stream, Sequence[Station], tuple[float, float]]]:
    for band, seconds in (((1.5, 3), 3600), ((3, 7), 3600), ((7, 15), 600), ((15, 30), 120)):
        yield "the reference array", reference_hour(0, seconds), STATIONS, band
    yield "the same, in steady tremor", steady_wave(snr=3, seconds=3600), STATIONS, (1.5, 3)
    gappy = reference_hour()
    start = gappy[0].stats.starttime
    gappy = Stream([t.slice(start + at_s, start + at_s + 58) for t in gappy for at_s in range(0, 3600, 60)])
    yield "the same, with a gap each minute", gappy, STATIONS, (1.5, 3)
    for count, aperture_km, band, seconds in (
        (3, 0.15, (1.5, 3), 3600),
        (4, 0.45, (1.5, 3), 3600),
        (6, 0.45, (1.5, 3), 3600),
        (9, 1.5, (1.5, 3), 1800),
        (9, 4.5, (1.5, 3), 600),
        (25, 0.6, (3, 7), 600),
        (90, 1.5, (3, 7), 60),
    ):
        stations = spiral(count, aperture_km)
        yield (
            f"{count} stations over {aperture_km:g} km",
            reference_hour(0, seconds, stations),
            stations,
            band,
        )


def beside_the_release(folder: Path) -> None:
    """The two take turns, so that a busy moment slows both. Each has its best of eight runs."""
    script, case = [sys.executable, ROOT / "tools/trials/time_slowness.py"], folder / "case.pickle"
    start = partial(subprocess.Popen, script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def time_us(process: subprocess.Popen[str]) -> float:
        print(case, file=process.stdin, flush=True)
        return 1e6 * float(process.stdout.readline() if process.stdout else "")

    print(f"{'us a window, one core':48}{'now':>8}{'release':>9}")
    with start(env=environment()) as ours, start(env=environment(unpacked_release())) as theirs:
        for label, stream, stations, band in cases():
            places = [(station.code, station.latitude, station.longitude) for station in stations]
            case.write_bytes(
                pickle.dumps((stream, places, {"bands": [band], "max_slowness_s_km": LIMIT_S_KM}))
            )
            ours_us, theirs_us = np.min([(time_us(ours), time_us(theirs)) for _ in range(8)], axis=0)
            name = f"{label}, {band[0]:g}-{band[1]:g} Hz"
            print(f"{name:48}{ours_us:8.1f}{theirs_us:9.1f}{theirs_us / ours_us:7.2f}x as fast", flush=True)


def our_vectors(stream: Stream, _: ArrayGeometry, band: tuple[float, float], window_s: float) -> np.ndarray:
    table = measure_slowness(stream, STATIONS, bands=[band], window_s=window_s, threads=1)
    return np.column_stack(to_vector(table["back_azimuth_deg"], table["slowness_s_km"]))


def beside_the_peers() -> None:
    """The accuracy is that on steady waves of twice the noise, from twelve directions."""
    methods = {
        "antena": (our_vectors, 3600),
        "matrix product, grid 0.1": (partial(matrix_product, spacing_s_km=0.1), 3600),
        "matrix product, grid 0.3": (partial(matrix_product, spacing_s_km=0.3), 3600),
        "ObsPy, grid 0.1": (obspy_fk, 60),
    }
    for band, window_s in WORKLOADS:
        print(
            f"\n{band[0]:g}-{band[1]:g} Hz: us a window; median miss in s/km, and share over 0.3, by the wave"
        )
        for name, (method, seconds) in methods.items():
            work = partial(method, reference_hour(0, seconds), GEOMETRY, band, window_s)
            line = f"{name:28}{fastest_s(work) / len(work()) * 1e6:8.1f}"
            for slowness_s_km in (0.5, 2.5):
                misses = []
                for azimuth_deg in range(7, 360, 30):
                    wave = steady_wave(azimuth_deg, slowness_s_km, snr=2, seconds=20, seed=azimuth_deg)
                    off = method(wave, GEOMETRY, band, window_s) - to_vector(azimuth_deg, slowness_s_km)
                    misses.extend(np.hypot(*off.T))
                line += (
                    f"   {slowness_s_km} s/km: {np.median(misses):.3f} {np.mean(np.array(misses) > 0.3):6.1%}"
                )
            print(line)


def fastest_s(
    work: Callable[[], object], clock: Callable[[], float] = time.process_time, runs: int = 4
) -> float:
    """The best of several runs, of which the first also compiles."""
    durations_s = []
    for _ in range(runs):
        start = clock()
        work()
        durations_s.append(clock() - start)
    return min(durations_s)


def write_archive(folder: Path, hours: int) -> None:
    """One Steim-2 file for each channel, as a day of an SDS archive has."""
    folder.mkdir()
    for hour in range(hours):
        for trace in reference_hour(hour):
            with (folder / f"{trace.id}.mseed").open("ab") as file:
                trace.write(file, format="MSEED", encoding="STEIM2", reclen=4096)


def command(folder: Path, band: tuple[float, float], *extra: str) -> list[str]:
    files = ["--stations", str(folder.parent / "stations.csv"), "-o", str(folder.parent / "out.parquet")]
    return ["slowness", str(folder), "--band", *map(str, band), *files, *extra]


def run_quietly(arguments: list[str]) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        if run(arguments):
            raise SystemExit(f"failed: antena {' '.join(arguments)}")


def peak_memory_mib(arguments: list[str]) -> float:
    process = psutil.Popen([sys.executable, "-m", "antena", *arguments], stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise SystemExit(f"failed: antena {' '.join(arguments)}")
    return peak / 2**20


def one_and_two_threads_s(work: Callable[[int], object]) -> np.ndarray:
    """The best wall time of each, from five turns."""
    turns = [[fastest_s(partial(work, n), time.perf_counter, 1) for n in (1, 2)] for _ in range(5)]
    return np.min(turns, axis=0)


def from_files(folder: Path) -> None:
    short, long = folder / "short", folder / "long"
    write_archive(short, 2)
    write_archive(long, 20)
    write_stations(folder / "stations.csv", STATIONS)
    loaded = open_waveforms(long).read(START_NS, START_NS + 10 * NS_PER_HOUR)
    for band, _ in WORKLOADS:
        search = partial(measure_slowness, loaded, STATIONS, bands=[band])
        one, two = one_and_two_threads_s(lambda n, search=search: search(threads=n))
        print(f"\n{band[0]:g}-{band[1]:g} Hz, in memory: two threads {one / two:.2f}x one")
        for label, extra in HEALTH:
            one, two = one_and_two_threads_s(
                lambda n, a=(long, band), b=extra: run_quietly(command(*a, "--threads", str(n), *b))
            )
            print(f"miniSEED to Parquet, {label}: {one / 20:.3f} s an hour; two threads {one / two:.2f}x one")
    both = ("--band", "1.5", "3")
    two_hours, twenty = (peak_memory_mib(command(each, (3, 7), *both)) for each in (short, long))
    print(f"\npeak memory: 2 h {two_hours:.0f} MiB, 20 h {twenty:.0f} MiB: {twenty / two_hours:.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--avx2", action="store_true", help="do not use AVX-512, which few laptops have")
    parser.add_argument("--only", choices=("release", "peers", "files"), help="run one part")
    options = parser.parse_args()
    # Libraries read these as they load. One thread for the matrix product, and as the command line has it.
    wanted = environment(avx2=options.avx2) | {"OPENBLAS_NUM_THREADS": "1"}
    if wanted != dict(os.environ):
        sys.exit(
            subprocess.run(
                [sys.executable, "-m", "tools.benchmark_slowness", *sys.argv[1:]], env=wanted
            ).returncode
        )
    with tempfile.TemporaryDirectory() as name:
        if options.only in (None, "release"):
            beside_the_release(Path(name))
        if options.only in (None, "peers"):
            beside_the_peers()
        if options.only in (None, "files"):
            from_files(Path(name))


if __name__ == "__main__":
    main()
