"""Alarms: what raises them and what does not, live and in replay, and how they reach a webhook."""

import base64
import json
import multiprocessing
import shutil
import subprocess
import sys
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from obspy.core import inventory as fdsn

from antena import AntenaError, AntenaWarning, InputError
from antena.campaign import Lookout, replay_alarms
from antena.campaign.alarms import feed, lookout, process
from antena.campaign.file.reading import read_campaign
from antena.core.time import NS_PER_DAY, NS_PER_S, from_time_column
from tools.trials.alarms import START_NS, Ground, adak
from tools.trials.servers import running

TREMOR = 'kind = "tremor"; sector = "crater"; duration_s = 60'


def at(seconds):
    return START_NS + round(seconds * NS_PER_S)


def raised(folder, ground, *alarms):
    """The seconds at which each alarm is raised, and the messages."""
    table = replay_alarms(ground.write(folder).campaign(folder, *alarms))
    seconds = (from_time_column(table["time"]) - START_NS) // NS_PER_S
    return [seconds[table["alarm"] == f"a{n}"].tolist() for n in range(len(alarms))], list(table["message"])


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        is_down = self.path in self.server.down
        if not is_down:
            self.server.got.append((self.path, message))
        self.send_response(500 if is_down else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def hook(monkeypatch):
    with running(HTTPServer(("127.0.0.1", 0), Hook)) as server:
        server.got, server.down, server.url = [], set(), f"json://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("ANTENA_NOTIFY", f"{server.url}/s3cret")
        yield server


@pytest.fixture
def quick(monkeypatch):
    """Without the figures, and without what only the viewer shows."""
    monkeypatch.setattr(lookout, "plot_alarm", lambda *_: None)
    monkeypatch.setattr(lookout, "save_figure", lambda *_: None)
    monkeypatch.setattr(lookout, "describe_array", lambda *_: {})


def test_tremor_needs_its_sector_and_its_duration_and_keeps_its_quiet_time(tmp_path):
    ground = Ground(480).wave(0, 90, bearing_deg=200).wave(100, 20, 10).wave(180, 300)
    ground.samples[3] *= -1
    ground.samples[5] = 0
    rules = (f"{TREMOR}; quiet_s = 150", TREMOR.replace("crater", "s"), TREMOR.replace("60", "600"))
    times, messages = raised(tmp_path, ground, *rules)
    assert times == [[240, 390], [60], []]
    assert "from 30° ±" in messages[1] and "G04 (reversed), G06 (dead)" in messages[1]


@pytest.mark.parametrize(
    ("bearing_deg", "bias", "word"),
    [(52, "", "near"), (65, "", None), (65, "[locate]; bias_deg = 15", "near"), (210, "", None)],
)
def test_a_bearing_counts_within_its_error_of_the_sector(tmp_path, bearing_deg, bias, word):
    _, messages = raised(tmp_path, Ground(60).wave(0, 60, 2, bearing_deg), f"{TREMOR}; {bias}")
    assert [message.split("(")[1].split()[0] for message in messages] == ([word] if word else [])


def test_rsam_is_not_raised_by_one_station_or_by_an_earthquake(tmp_path):
    ground = Ground(360).wave(40, 25, 50).wave(240, 120, 4)
    ground.samples[0] *= 30
    assert raised(tmp_path, ground, 'kind = "rsam"; level = 200; duration_s = 90')[0] == [[330]]


def test_an_air_wave_is_told_from_a_seismic_wave_and_from_a_lorry(tmp_path):
    ground = Ground(120).wave(10, 4, 8).wave(40, 4, 8, 120, 2.94).wave(70, 3, 6, slowness_s_km=3.05)
    times, (message,) = raised(tmp_path, ground, 'kind = "air wave"; sector = "crater"; quiet_s = 0')
    assert times == [[90]] and "slowness 3.05" in message and ("23:56:10" in message or "23:56:09" in message)


def test_a_swarm_counts_each_event_of_its_sector_once(tmp_path):
    ground = Ground(420)
    for start_s, bearing_deg in {
        60: 30,
        90: 30,
        120: 250,
        150: 30,
        180: 250,
        210: 30,
        290: 30,
        320: 30,
    }.items():
        ground.wave(start_s, 6, 10, bearing_deg, 0.4, decays=True)
    times, messages = raised(tmp_path, ground, 'kind = "swarm"; sector = "crater"; events = 5; quiet_s = 0')
    assert times == [[360]] and messages[0].startswith("6 events from the sector crater")


def test_a_silence_is_told_once_even_if_the_digitiser_sends_zeros(tmp_path):
    ground = Ground(900)
    ground.samples[2:, 50 * 60 : 50 * 300] = 0
    ground.write(tmp_path, 0, 420).write(tmp_path, 0, 60, start_ns=at(200 * 86400))
    table = replay_alarms(ground.campaign(tmp_path, 'kind = "silent"; duration_s = 90; quiet_s = 60'))
    assert from_time_column(table["time"]).tolist() == [at(150), at(510)]
    assert table["message"][0].endswith("Sending: G01, G02.")


def test_noise_on_three_stations_raises_nothing(tmp_path):
    rules = ('kind = "tremor"; duration_s = 30', 'kind = "air_wave"; sector = "crater"')
    assert raised(tmp_path, Ground(600, stations=3), *rules)[0] == [[], []]


def test_bogoslof_is_heard_at_adak_in_spite_of_a_reversed_sensor(data, tmp_path):
    """The volcano lies at 65.0°, and all six sensors as recorded point to 55° or 94°."""
    table = replay_alarms(adak(data, tmp_path))
    assert list(table["alarm"]) == ["NE"] and "ADKI.02 (reversed)" in table["message"][0]
    assert abs(int(table["message"][0].split("from ")[1].split("°")[0]) - 65) <= 3


def test_the_live_run_with_restarts_gives_the_alarms_of_the_replay(tmp_path, hook, quick, antena):
    ground, lines = Ground(480).wave(100, 230).wave(345, 3, 8, slowness_s_km=2.94), []
    rules = (
        f"{TREMOR}; quiet_s = 120",
        'kind = "air_wave"; sector = "crater"',
        'kind = "silent"; duration_s = 60',
    )
    path, rng, sent_s = ground.campaign(tmp_path, *rules), np.random.default_rng(0), [0] * 9
    watch = Lookout(path, say=lines.append)
    for now_s in range(10, 520, 10):
        for row in range(9):  # each station is late by its own time; one is lost, and then all are
            until_s = min(now_s - int(rng.integers(10)), 200 if row == 8 else 395)
            if until_s > sent_s[row]:
                ground.write(tmp_path, sent_s[row], until_s, [row])
                sent_s[row] = until_s
        watch.look(at(now_s))
        if now_s % 70 == 0 or now_s == 180:
            watch.__exit__()
            watch = Lookout(path, say=lines.append)
    watch.look(at(600))
    ground.write(tmp_path, 0, 30, start_ns=at(700))
    assert antena("alarms", path, "-o", tmp_path / "replay.csv", "--json").json["counts"][0]["messages"] == 2
    live, replay = (
        pd.read_csv(tmp_path / name, parse_dates=["time"])
        for name in ("results/watch/alarms.csv", "replay.csv")
    )
    pd.testing.assert_frame_equal(live, replay, check_dtype=False)
    assert list(live["alarm"]) == ["a0", "a0", "a1", "a2"] and len(hook.got) == 4


def test_a_backlog_that_comes_station_by_station_is_waited_for(tmp_path, hook, quick):
    ground = Ground(1200).wave(1000, 100).write(tmp_path, 0, 60)
    with Lookout(ground.campaign(tmp_path, TREMOR), say=lambda _: None) as watch:
        watch.look(at(1195))
        for row in range(9):
            ground.write(tmp_path, 60, 1200, [row])
            watch.look(at(1200 + 2 * row))
        watch.look(at(1260))
    assert (
        [message["message"] for _, message in hook.got]
        == [
            f"{row.time:%Y-%m-%dT%H:%M:%SZ}: {row.message}"
            for row in replay_alarms(tmp_path, start_ns=at(960)).itertuples()
        ]
        != []
    )


def test_a_message_that_fails_is_logged_and_retried_for_that_address_alone(tmp_path, hook, monkeypatch):
    monkeypatch.setenv("ANTENA_NOTIFY", f"{hook.url}/s3cret {hook.url}/s3cret2")
    path, lines = Ground(90).wave(0, 90).write(tmp_path).campaign(tmp_path, TREMOR), []
    hook.down = {"/s3cret2"}
    for now_s in (95, 100, 115, 150, 400):
        hook.down = hook.down if now_s < 150 else set()
        with Lookout(path, say=lines.append) as watch:
            watch.look(at(now_s))
    assert [address for address, _ in hook.got] == ["/s3cret", "/s3cret2"]
    message = hook.got[1][1]
    assert message["title"] == "Cumbre: a0 at north"
    assert base64.b64decode(message["attachments"][0]["base64"]).startswith(b"\x89PNG")
    log = (tmp_path / "results/watch/log.txt").read_text(encoding="utf-8")
    assert log.splitlines() == lines and log.count("could not be sent to address 2 of ANTENA_NOTIFY") == 2
    assert not any(b"s3cret" in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())


def test_a_look_opens_only_the_newest_days_and_outlasts_mistakes(tmp_path, monkeypatch, quick):
    ground, opened, lines = Ground(60, stations=3), [], []
    for day in range(12):
        ground.write(tmp_path, start_ns=START_NS - day * NS_PER_DAY)
    ground.write(tmp_path, start_ns=at(1e9))  # from a wrong clock
    scan_files = feed.scan_files
    monkeypatch.setattr(feed, "scan_files", lambda paths: opened.extend(paths) or scan_files(paths))
    monkeypatch.delenv("ANTENA_NOTIFY")
    with Lookout(path := ground.campaign(tmp_path, TREMOR), say=lines.append) as watch:
        with pytest.raises(AntenaError, match="another run is keeping watch"):
            Lookout(path)
        watch.look(at(65))
        path.write_text(path.read_text() + "half a li")
        watch.look(at(70))
    assert len(opened) == 6
    assert "logged and not sent" in lines[0] and "the campaign file: " in lines[2] and len(lines) == 3
    assert json.loads((tmp_path / "results/watch/state.json").read_text())["alarms"]["north/a0"][
        "checked_ns"
    ] == at(60)


def test_rsam_in_ground_velocity_takes_the_archives_responses(tmp_path):
    ground = Ground(90).wave(30, 60, 4).write(tmp_path)
    path = ground.campaign(tmp_path, 'kind = "rsam"; level = 2e-7; unit = "m/s"; duration_s = 60')
    with pytest.warns(AntenaWarning, match="needs the responses"):
        assert replay_alarms(path).empty
    response = fdsn.Response(instrument_sensitivity=fdsn.InstrumentSensitivity(1e9, 4, "M/S", "COUNTS"))
    places = [(s.code, (s.latitude, s.longitude, 0)) for s in ground.stations]
    stations = [
        fdsn.Station(c, *at, [fdsn.Channel("SHZ", "", *at, 0, response=response)]) for c, at in places
    ]
    fdsn.Inventory([fdsn.Network("XX", stations)]).write(tmp_path / "archive/stations.xml", "STATIONXML")
    path.write_text(path.read_text().replace('stations = "stations.csv"', ""))
    assert from_time_column(replay_alarms(path)["time"]).tolist() == [at(90)]


def test_old_data_wake_nobody(tmp_path, hook, quick):
    path, lines = Ground(90).wave(0, 90).write(tmp_path).campaign(tmp_path, TREMOR), []
    with Lookout(path, say=lines.append) as watch:
        watch.look(at(7 * 3600))
        watch.look(at(8 * 3600))
    assert not hook.got and len(lines) == 2 and "too long ago" in lines[1]


def test_the_state_of_version_1_is_followed(tmp_path, hook, quick):
    path = Ground(120).wave(0, 120).write(tmp_path).campaign(tmp_path, TREMOR)
    shutil.copytree(Path(__file__).parents[1] / "samples/watch-v1", tmp_path / "results/watch")
    with Lookout(path, say=lambda _: None) as watch:
        watch.look(at(125))
    assert [message["message"][:28] for _, message in hook.got] == ["2025-12-31T23:56:30Z: Tremor"]


def test_the_watch_command_sends_an_alarm_and_its_lookout_ends_with_it(tmp_path, hook):
    start_ns = (time.time_ns() // NS_PER_S // 30 * 30 - 120) * NS_PER_S
    path = Ground(120).wave(0, 120).write(tmp_path, start_ns=start_ns).campaign(tmp_path, TREMOR)
    command = [sys.executable, "-m", "antena", "run", path, "--watch", "--threads", "1"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        try:
            assert any("is sent to address 1" in line for line in run.stderr)
        finally:
            run.kill()
        run.stderr.read()  # which ends once the lookout has gone too
    assert len(hook.got) == 1
    with Lookout(path):
        pass


def test_a_lookout_that_dies_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "RESTART_S", 0)
    monkeypatch.setattr(process, "_LAST_LOOK_S", 0)
    before = set(multiprocessing.active_children())
    with (
        pytest.warns(AntenaWarning, match="started again"),
        process.keeping_watch(Ground(1).campaign(tmp_path)),
    ):
        (first,) = set(multiprocessing.active_children()) - before
        first.kill()
        end_s = time.monotonic() + 60
        while not set(multiprocessing.active_children()) - before - {first}:
            assert time.monotonic() < end_s
            time.sleep(0.05)


def test_a_test_message(tmp_path, hook, antena, monkeypatch):
    path = Ground(1).campaign(tmp_path, TREMOR)
    assert "Sent to address 1" in antena("alarms", path, "--send-test").out and len(hook.got) == 1
    hook.down = {"/s3cret"}
    said = antena("alarms", path, "--send-test", status=1).err
    monkeypatch.setenv("ANTENA_NOTIFY", "nonsense://s3cret")
    said += antena("alarms", path, "--send-test", status=1).err
    assert "could not be sent" in said and "not a URL" in said and "s3cret" not in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('kind = "tremor"; sector = "cratre"', "line 16: there is no sector cratre"),
        ('kind = "tremors"', "kind must be tremor or"),
        ('kind = "swarm"', "needs events"),
        ('kind = "silent"; level = 3', "level has no meaning"),
        ('kind = "tremor"; duration_s = 5', "it is in seconds"),
        ('kind = "tremor"; low_hz = 2', "needs high_hz"),
        ('kind = "tremor"; array = "south"', "there is no array south"),
        ('kind = "tremor"; notify = "json://s3cret"', "must name an environment variable"),
        ('kind = "tremor"; [[alarm]]; name = "A0"; kind = "silent"', "two alarms"),
    ],
)
def test_mistakes_in_an_alarm_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as raised_error:
        read_campaign(Ground(1).campaign(tmp_path, text))
    assert "s3cret" not in str(raised_error.value)
