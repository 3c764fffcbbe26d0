"""Time a watch on nine stations at 50 samples/s, with few and with many hours behind it.

By default, an alarm in real time: SeedLink, `antena listen`, `antena run --watch`, a webhook, all on
loopback. The newest 48 hours behind it are whole, and the older hold 5 s each. The run begins with none of
them analysed, so it is busy throughout.

With --rounds, the CPU time and the memory of storing one more minute, at half past noon. The hours of that
day are whole, and each older one holds 40 s with an earthquake. The watch starts on an up-to-date store.

    python -m tools.benchmark_watch                      # three minutes for each of --hours
    python -m tools.benchmark_watch --rounds --release   # the release's rounds too
    python -m tools.benchmark_watch --soak 4             # the lookout's memory over so many hours, run fast
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import psutil

from antena.campaign import Lookout, replay_alarms
from antena.core.time import NS_PER_HOUR, NS_PER_S, format_time, parse_time
from antena.remote import SeedLinkServer
from antena.simulation.waves import to_stream
from tools.release import ROOT, environment, unpacked_release
from tools.trials.alarms import RATE_HZ, START_NS, Ground
from tools.trials.servers import running

_RULE = 'kind = "tremor"; sector = "crater"; duration_s = 60'
_ONSET_S = 78  # the worst: a little too late for its step to count
_DURATION_S, _LONGEST_S = 60, 300
_NOON_NS, _ROUNDS = parse_time("2025-06-10T12:00"), 7
_WATCH = """
import sys, time
from antena.campaign import watch_campaign
options = {"rounds": True} if "rounds" in watch_campaign.__kwdefaults__ else {}  # the release has none
summaries = watch_campaign(sys.argv[1], interval_s=0, threads=1, **options)
for _ in sys.stdin:
    begun_s = time.process_time()
    summary = next(summaries)
    print(time.process_time() - begun_s, summary.arrays[0].computed_hours, len(summary.problems), flush=True)
"""


def chain(folder: Path, hours: int) -> None:
    """Print the delay from the moment at which the tremor has lasted its minute."""
    arrivals_s = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            self.rfile.read(int(self.headers["Content-Length"]))
            arrivals_s.append(time.time())
            self.send_response_only(200)
            self.end_headers()

    quiet, ground = Ground(3600), Ground(_LONGEST_S, seed=1).wave(_ONSET_S, _LONGEST_S)
    past_s = int(time.time())
    for hour in range(hours, 0, -1):
        quiet.write(folder, 0, None if hour <= 48 else 5, start_ns=past_s * NS_PER_S - hour * NS_PER_HOUR)
    path, antena = ground.campaign(folder, _RULE), [sys.executable, "-m", "antena"]
    start_s = int(time.time()) // 30 * 30 + 30
    time.sleep(max(start_s - time.time(), 0))
    with ExitStack() as stack:
        hook = stack.enter_context(running(HTTPServer(("127.0.0.1", 0), Hook)))
        server = stack.enter_context(SeedLinkServer(0, ids=[f"XX.{s.code}..SHZ" for s in ground.stations]))
        variables = os.environ | {"ANTENA_NOTIFY": f"json://127.0.0.1:{hook.server_port}", "no_proxy": "*"}
        listen = ["listen", server.address, "--select", "XX.*..SHZ", "-o", str(folder / "archive")]
        listen += ["--start", format_time(start_s * NS_PER_S)]
        children = []
        for arguments in (listen, ["run", str(path), "--watch", "--threads", "1"]):
            child = subprocess.Popen([*antena, *arguments], env=variables, stdout=subprocess.DEVNULL)
            children.append(stack.enter_context(child))
            stack.callback(child.kill)
        for second in range(_LONGEST_S):
            time.sleep(max(start_s + second + 1 - time.time(), 0))
            counts = np.rint(ground.samples[:, second * RATE_HZ :][:, :RATE_HZ]).astype(np.int32)
            server.add(to_stream(ground.stations, counts, (start_s + second) * NS_PER_S, RATE_HZ, "SHZ"))
            if arrivals_s:
                break
        lookout = max(psutil.Process(children[1].pid).children(), key=lambda own: own.memory_info().rss)
        megabytes, cpu_s = lookout.memory_info().rss / 1e6, sum(lookout.cpu_times()[:2])
    if not arrivals_s:
        sys.exit("no alarm came")
    psutil.wait_procs([lookout], 30)
    live = (folder / "results/watch/alarms.csv").read_text(encoding="utf-8")
    replayed = replay_alarms(path, start_ns=start_s * NS_PER_S)["message"]
    print(
        f"{hours} h behind it: delivered {arrivals_s[0] - start_s - _ONSET_S - _DURATION_S:.0f} s late; "
        f"the lookout has {megabytes:.0f} MB and used {cpu_s:.0f} s of CPU; "
        f"the replay {'agrees' if len(replayed) == 1 and replayed[0] in live else 'DIFFERS'}",
        flush=True,
    )


def rounds(folder: Path, hours: int, trees: dict[str, Path]) -> None:
    """Print the median round of each tree, and the largest memory between its rounds."""
    ground, old = Ground(3600), Ground(40, seed=1).wave(25, 6, 10, decays=True)
    for start_s in range(100, 3600, 300):
        ground.wave(start_s, 6, 10, decays=True)
    (source := folder / "source").mkdir()
    for hour in range(hours, 0, -1):
        (ground if hour <= 12 else old).write(source, start_ns=_NOON_NS - hour * NS_PER_HOUR)
    ground.write(source, 0, 1800, start_ns=_NOON_NS).campaign(source)
    for name, tree in trees.items():
        copy, costs_s, megabytes = shutil.copytree(source, folder / name), [], 0.0
        given = {"env": environment(tree), "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-W", "ignore", "-c", _WATCH, str(copy / "campaign.toml")]
        subprocess.run(command, input="\n", check=True, **given)
        with subprocess.Popen(command, stdin=subprocess.PIPE, **given) as child:
            assert child.stdin and child.stdout
            for minute in range(_ROUNDS + 1):
                if minute:
                    ground.write(copy, 1740 + 60 * minute, 1800 + 60 * minute, start_ns=_NOON_NS)
                print(file=child.stdin, flush=True)
                cpu_s, computed, problems = map(float, child.stdout.readline().split())
                if problems or (minute and not computed):
                    sys.exit("a round did not store its minute")
                costs_s.append(cpu_s)
                megabytes = max(megabytes, psutil.Process(child.pid).memory_info().rss / 1e6)
            child.kill()
        median_s = statistics.median(costs_s[1:])
        print(f"{hours} h behind it, {name}: a round takes {median_s:.2f} s of CPU, in {megabytes:.0f} MB")


def soak(folder: Path, hours: int) -> None:
    """Ten minutes of tremor in each hour, and a look at every step."""
    ground, process = Ground(3600).wave(600, 600), psutil.Process()
    os.environ.pop("ANTENA_NOTIFY", None)
    with Lookout(ground.campaign(folder, _RULE), say=lambda _: None) as lookout:
        for hour in range(hours):
            hour_ns, begun_s = START_NS + hour * NS_PER_HOUR, time.process_time()
            for second in range(0, 3600, 30):
                ground.write(folder, second, second + 30, start_ns=hour_ns)
                lookout.look(hour_ns + (second + 31) * NS_PER_S)
            cpu_s = time.process_time() - begun_s
            print(
                f"hour {hour + 1}: {process.memory_info().rss / 1e6:.0f} MB, {cpu_s:.0f} s of CPU", flush=True
            )


def main() -> None:
    """Run the trials that the options name."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=int, nargs="*", default=[1, 1000], help="behind the watch")
    parser.add_argument("--soak", type=int, default=0, help="hours to run fast, instead")
    parser.add_argument("--rounds", action="store_true", help="time the stored rounds, instead")
    parser.add_argument("--release", action="store_true", help="with --rounds, the release's too")
    options = parser.parse_args()
    trees = {"now": ROOT} | ({"release": unpacked_release()} if options.release else {})
    for hours in [options.soak] if options.soak else options.hours:
        with tempfile.TemporaryDirectory() as folder:
            if options.rounds:
                rounds(Path(folder), hours, trees)
            else:
                (soak if options.soak else chain)(Path(folder), hours)


if __name__ == "__main__":
    main()
