"""A watch between its whole runs."""

import shutil
import time
import warnings
from types import SimpleNamespace

import obspy
import pandas as pd
import pytest
from obspy.core.inventory import Inventory, Network, Station

from antena import AntenaWarning
from antena.campaign import intake, open_store, piece, reviewed_sources, run_campaign, watch_campaign
from antena.campaign.rounds import follower
from antena.core.time import NS_PER_DAY, NS_PER_HOUR, NS_PER_S, parse_time
from tests.campaign.fieldwork import NOON_NS, append, dates, edit, results, rewritten, write_drumbeats
from tools.trials.alarms import Ground
from tools.trials.two_vents import write_two_vents

MIDNIGHT_NS = parse_time("2025-06-10")
START_NS = MIDNIGHT_NS - 300 * NS_PER_S
OLD_NS = MIDNIGHT_NS - 5 * NS_PER_DAY
TABLES = ("hours", "health", "rsam", "density", "wavefield", "slowness")

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(autouse=True)
def never_young(monkeypatch):
    """So few hours would otherwise be gathered whenever one is added."""
    monkeypatch.setattr(follower, "_GROWTH", 100)
    warnings.simplefilter("ignore", AntenaWarning)


@pytest.fixture
def ground():
    """Two earthquakes, and between them tremor across midnight."""
    ground = Ground(600, stations=5).wave(40, 6, 10, 200, decays=True).wave(140, 340)
    return ground.wave(540, 6, 10, 120, decays=True)


@pytest.fixture
def path(ground, tmp_path):
    (folder := tmp_path / "watched").mkdir()
    ground.write(folder, 0, 20, start_ns=OLD_NS).write(folder, 0, 280, start_ns=START_NS)
    return ground.campaign(folder)


def watch(path):
    rounds = watch_campaign(path, interval_s=0, threads=1, rounds=True)
    next(rounds)
    return rounds


def run_once(path):
    ignore = shutil.ignore_patterns("results")
    copy = shutil.copytree(path.parent, path.parents[1] / "once", ignore=ignore) / path.name
    return copy, run_campaign(copy, threads=1)


def is_gathered(path):
    return not open_store(path).array().layout.recent.exists()


def test_rounds_show_what_one_run_would_and_the_end_of_the_watch_writes_it(path, ground):
    rounds, before = watch(path), dates(path)
    for first_s, last_s in ((280, 400), (400, 600)):
        ground.write(path.parent, first_s, last_s, start_ns=START_NS)
        summary = next(rounds)
    assert not next(rounds).changed
    assert {name for name in rewritten(path, before) if "T" not in name} == {"recent.json"}
    once, expected = run_once(path)
    watched, plain = open_store(path).array(), open_store(once).array()
    assert (summary.arrays[0].hours, summary.arrays[0].events) == (3, expected.arrays[0].events)
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(watched, table)(), getattr(plain, table)())
    for seen, truth in zip(watched.catalogue(), plain.catalogue(), strict=True):
        pd.testing.assert_frame_equal(seen, truth)
    assert plain.catalogue().events.query("kind == 'tremor'")["phases"].tolist() == [2]
    assert watched.end_ns == watched.recording().end_ns == plain.end_ns
    rounds.close()
    assert results(path) == results(once)


def test_without_rounds_the_files_are_current_after_every_run(path, ground):
    runs = watch_campaign(path, interval_s=0, threads=1)
    next(runs)
    ground.write(path.parent, 280, 600, start_ns=START_NS)
    next(runs)
    assert results(path) == results(run_once(path)[0])


def test_a_run_after_a_killed_watch_gives_the_results_of_one_run(path, ground, tmp_path):
    rounds = watch(path)
    ground.write(path.parent, 280, 600, start_ns=START_NS)
    next(rounds)
    left = shutil.copytree(path.parent, tmp_path / "killed") / path.name
    rounds.close()
    assert not is_gathered(left)
    assert run_campaign(left, threads=1).arrays[0].computed_hours == 0
    assert results(left) == results(run_once(path)[0])


def test_a_round_touches_no_old_file_and_no_hour_without_new_samples(path, ground, monkeypatch):
    ground.write(path.parent, 0, 20, start_ns=START_NS - 3 * NS_PER_HOUR)  # in the file that grows
    rounds, stamped, hours_ns = watch(path), [], []
    stamp, hour = intake.stamp, piece._Hour
    monkeypatch.setattr(intake, "stamp", lambda file: stamped.append(file.name[-3:]) or stamp(file))
    monkeypatch.setattr(piece, "_Hour", lambda own: hours_ns.append(own.hour_ns) or hour(own))
    ground.write(path.parent, 280, 290, start_ns=START_NS)
    assert next(rounds).arrays[0].computed_hours == 1
    assert (set(stamped), hours_ns) == ({"160"}, [MIDNIGHT_NS - NS_PER_HOUR])
    rounds.close()


def test_a_late_file_comes_in_the_next_round_and_an_old_files_growth_within_a_day(path, ground, monkeypatch):
    rounds = watch(path)
    ground.write(path.parent, 20, 60, start_ns=OLD_NS + NS_PER_HOUR)
    ground.write(path.parent, 20, 60, start_ns=OLD_NS - NS_PER_DAY)
    assert next(rounds).arrays[0].hours == 3
    assert len(open_store(path).array().catalogue(end_ns=OLD_NS).events) == 1
    tomorrow = SimpleNamespace(monotonic=lambda: time.monotonic() + 86_401, time_ns=time.time_ns)
    monkeypatch.setattr(follower, "time", tomorrow)
    assert next(rounds).arrays[0].hours == 4
    assert is_gathered(path)
    rounds.close()


@pytest.mark.parametrize("change", ["station", "move", "settings", "loss", "another run"])
def test_what_a_round_cannot_do_brings_a_whole_run(path, ground, change):
    files = sorted(path.parent.glob(f"archive/**/*.{ground.stations[0].code}.*.D.*"))
    if change == "station":
        for file in files:
            file.unlink()
    if change == "move":  # which was listed before any sample came from there
        places = [Station(s.code, s.latitude, s.longitude, 0) for s in ground.stations]
        first, moved = places[0], obspy.UTCDateTime(ns=MIDNIGHT_NS)
        first.end_date = moved
        places.append(Station(first.code, first.latitude + 0.001, first.longitude, 0, start_date=moved))
        Inventory([Network("XX", places)]).write(str(path.with_name("stations.xml")), "STATIONXML")
        edit(path, "stations.csv", "stations.xml")
    rounds = watch(path)
    if change == "settings":
        append(path, "[rsam]\nwindow_s = 60\n")
    if change == "loss":
        files[-1].unlink()
    if change == "another run":
        ground.write(path.parent, 0, 20, start_ns=OLD_NS + NS_PER_HOUR)
        run_campaign(path, threads=1)
    ground.write(path.parent, 300, 320, start_ns=START_NS)
    assert next(rounds).changed and is_gathered(path)
    rounds.close()


def test_a_round_finds_the_weak_members_of_known_families(tmp_path):
    path = write_drumbeats(tmp_path / "watched")
    later = path.with_name("data").joinpath("1.mseed").rename(tmp_path / "1.mseed")
    rounds = watch(path)
    later.rename(path.with_name("data") / later.name)
    next(rounds)
    events = open_store(path).array().catalogue(NOON_NS).events
    once, columns = run_once(path)[0], ["kind", "family", "found_by"]
    assert not is_gathered(path) and "template" in set(events["found_by"])
    assert events[columns].equals(open_store(once).array().catalogue(NOON_NS).events[columns])
    rounds.close()
    assert results(path) == results(once)


def test_the_events_of_a_round_are_located(tmp_path):
    path = write_two_vents(tmp_path / "watched", 150)
    append(path, "[wavefield]\ncompute = false\n")
    (file,) = path.with_name("west").iterdir()
    whole = obspy.read(file)
    whole.slice(endtime=whole[0].stats.starttime + 70).write(file, format="MSEED")
    rounds = watch(path)
    before = reviewed_sources(open_store(path))
    whole.write(file, format="MSEED")
    assert [array.computed_hours for array in next(rounds).arrays] == [0, 1]
    assert open_store(path).array("west").layout.recent.exists()
    once, now = run_once(path)[0], reviewed_sources(open_store(path))
    assert len(now) > len(before)
    pd.testing.assert_frame_equal(now, reviewed_sources(open_store(once)))
    rounds.close()
    assert results(path) == results(once)
