"""A run does what is missing or out of date, and nothing else."""

import os
import shutil

import numpy as np
import obspy
import pandas as pd
import pytest

from antena import AntenaWarning
from antena.campaign import open_store, piece, run_campaign, runner, watch_campaign
from antena.campaign.review import Edit, review_of
from antena.core.time import NS_PER_HOUR, NS_PER_S, from_time_column
from tests.campaign.fieldwork import NOON_NS, TWO_NS, append, dates, edit, results, rewritten

pytestmark = pytest.mark.filterwarnings("ignore::antena.AntenaWarning")


def run(path):
    return run_campaign(path, threads=1)


def hours_of(names):
    return {name[-10:-8] for name in names}


def test_a_moved_campaign_has_nothing_to_do(done, antena, monkeypatch):
    before = dates(done)
    monkeypatch.setattr(runner, "do_piece", pytest.fail)
    assert "Nothing to do" in antena("run", done).out
    assert dates(done) == before


def test_files_with_new_dates_and_the_same_samples_cost_no_analysis(done):
    before = dates(done)
    os.utime(done.parent / "data/noon.mseed")
    (done.parent / "results/arrays/north/ledger.json").write_text("{", encoding="utf-8")
    assert run(done).arrays[0].computed_hours == 0
    assert rewritten(done, before, "slowness") == rewritten(done, before, "hourly") == []


def test_a_new_band_leaves_the_others_alone_and_goes_when_it_is_removed(done, reference):
    before, band = dates(done), "[[band]]\nlow_hz = 2\nhigh_hz = 8\n"
    append(done, band)
    run(done)
    assert {name.split("/")[0] for name in rewritten(done, before, "slowness/")} == {"2-8Hz"}
    assert set(open_store(done).array().slowness()["band_high_hz"]) == {3, 7, 8}
    edit(done, band, "")
    run(done)
    assert results(done) == results(reference)


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ('method = "rms"', {"rsam"}),
        ("episode_factor = 3", set()),
        ("[events]\nlp_max_hz = 4", {"events", "phases"}),
        ('[[sector]]\nname = "crater"\nfrom_deg = 340\nto_deg = 40', {"events", "phases"}),
    ],
)
def test_a_setting_redoes_only_the_tables_that_it_shapes(done, change, redone):
    before = dates(done)
    append(done, change)
    assert run(done).changed
    assert {name.split("/")[0] for name in rewritten(done, before, "hourly/")} == redone
    assert rewritten(done, before, "slowness") == []


def test_an_hour_with_no_rows_in_an_optional_table_has_no_file(done):
    hourly = done.parent / "results/arrays/north/hourly"
    assert list(hourly.glob("wavefield/*")) and not list(hourly.glob("velocity/*"))
    append(done, "[wavefield]\ncompute = false")
    assert run(done).problems == ()
    assert not list(hourly.glob("wavefield/*"))
    assert open_store(done).array().wavefield().empty
    assert not run(done).changed


def test_a_band_too_narrow_for_the_wavefield_costs_no_other_table(fresh):
    edit(fresh, "[[band]]\nlow_hz = 1.5\nhigh_hz = 3\n", "")
    edit(fresh, "high_hz = 7", "high_hz = 3.2")
    with pytest.warns(AntenaWarning, match="no wavefield is computed, since a window of 60 s"):
        assert run(fresh).problems == ()
    assert len(open_store(fresh).array().slowness())


def test_a_mended_coordinate_redoes_the_slowness(done):
    before = open_store(done).array().slowness()
    edit(done.with_name("stations.csv"), "G01,28.6", "G01,28.60")
    run(done)
    assert not open_store(done).array().slowness()["slowness_s_km"].equals(before["slowness_s_km"])


def test_an_exclusion_acts_on_its_own_time_alone(done):
    before = dates(done)
    append(done, '[[exclusion]]\nstation = "G02"\nstart = 2021-10-05T12:00:30\nend = "5 Oct 2021 12:01"')
    run(done)
    assert hours_of(rewritten(done, before, "slowness")) == {"12"}
    north = open_store(done).array()
    rows = north.slowness(NOON_NS, NOON_NS + 90 * NS_PER_S)
    seconds = (from_time_column(rows["time"]) - NOON_NS) / NS_PER_S
    assert np.array_equal(rows["stations"], np.where((seconds >= 30) & (seconds < 60), 8, 9))
    rsam = north.rsam(NOON_NS - 60 * NS_PER_S, NOON_NS + 90 * NS_PER_S)
    blank = rsam[rsam["rsam"].isna()]
    assert set(zip(blank["id"].str[3:6], from_time_column(blank["time"]), strict=True)) == {("G02", NOON_NS)}


def test_a_station_that_the_user_flips_is_used_again(done):
    def during_tremor():
        return open_store(done).array().slowness(TWO_NS + 5 * NS_PER_S, TWO_NS + 60 * NS_PER_S)

    without = during_tremor()
    append(done, '[[exclusion]]\nstation = "G04"\nstart = "2021-10-05T14:00"\naction = "flip"')
    run(done)
    assert (set(without["stations"]), set(during_tremor()["stations"])) == ({8}, {9})
    assert during_tremor()["correlation"].mean() > without["correlation"].mean() - 0.03


def test_watching_a_growing_file_ends_with_the_results_of_one_run(fresh, reference):
    data = fresh.with_name("data")
    noon, two = obspy.read(data / "noon.mseed"), obspy.read(data / "two.mseed")
    for file in data.iterdir():
        file.unlink()
    noon.write(data / "day.mseed")
    summaries = watch_campaign(fresh, interval_s=0, threads=1)
    assert next(summaries).arrays[0].hours == 2
    assert not next(summaries).changed
    before = dates(fresh)
    (noon + two.slice(endtime=obspy.UTCDateTime(ns=TWO_NS - 30 * NS_PER_S))).write(data / "day.mseed")
    assert next(summaries).arrays[0].hours == 3
    (noon + two).write(data / "day.mseed")
    assert next(summaries).arrays[0].hours == 4
    assert hours_of(rewritten(fresh, before, "slowness")) == {"13", "14"}
    assert results(fresh) == results(reference)


def test_the_watch_command_outlasts_a_half_edited_file_and_stops_on_ctrl_c(done, antena, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    steps = [lambda: append(done, "metod"), lambda: edit(done, "metod", "episode_factor = 3"), interrupt]
    monkeypatch.setattr(runner.time, "sleep", lambda _: steps.pop(0)())
    outcome = antena("run", done, "--watch")
    assert "trying again" in outcome.err
    assert outcome.out.count("computed") == 2


def test_results_of_missing_data_stay_until_they_are_pruned(done, antena):
    before = results(done)
    data = done.with_name("data").rename(done.with_name("unplugged"))
    assert "no such file or folder" in run(done).problems[0]
    assert {name for name, content in before.items() if results(done)[name] != content} == {"store.json"}
    (data.rename(done.with_name("data")) / "two.mseed").unlink()
    complaint = antena("run", done, status=1).err
    assert "cannot be found or read (two.mseed)" in complaint and "--prune" in complaint
    assert {name for name, content in before.items() if results(done)[name] != content} == {"store.json"}
    assert run_campaign(done, prune=True).arrays[0].removed_hours == 2
    north = open_store(done).array()
    assert from_time_column(pd.read_parquet(north.folder / "slowness")["time"]).max() < NOON_NS + NS_PER_HOUR
    assert north.catalogue(NOON_NS + NS_PER_HOUR).events.empty


def test_a_half_mounted_drive_outlasts_new_settings_and_is_caught_up_when_it_returns(done, fresh):
    events, away = open_store(done).array().catalogue().events, done.with_name("two.mseed")
    done.with_name("data").joinpath("two.mseed").rename(away)
    for path in (done, fresh):
        append(path, "\n[[band]]\nlow_hz = 2\nhigh_hz = 4\n")
    summary, north = run(done), open_store(done).array()
    assert summary.arrays[0].computed_hours == 2
    assert "2 h without their data keep the results of earlier settings" in summary.problems[-1]
    late = NOON_NS + NS_PER_HOUR
    assert list(north.catalogue(late).events["event"]) == list(events["event"][events["time"].dt.hour > 12])
    assert set(north.slowness(late)["band_low_hz"]) == {1.5, 3}
    away.rename(done.with_name("data") / "two.mseed")
    assert run(done).problems == run(fresh).problems == ()
    assert results(done) == results(fresh)


def test_a_file_that_moves_within_the_data_is_not_missed(done):
    (done.with_name("data") / "day 2").mkdir()
    done.with_name("data").joinpath("two.mseed").rename(done.with_name("data") / "day 2/two.mseed")
    summary = run(done)
    assert (summary.problems, summary.arrays[0].hours, summary.arrays[0].computed_hours) == ((), 4, 0)


def rejecting_one(path):
    north = open_store(path).array()
    event = north.catalogue().events.iloc[0]
    review_of(north).add(Edit("reject", event=event["event"], time_ns=event["time"].value))
    return event["event"]


@pytest.mark.parametrize("name", ["Sur", "NORTH"])
def test_the_review_and_the_results_follow_a_renamed_array(done, name):
    rejected = rejecting_one(done)
    edit(done, 'name = "north"', f'name = "{name}"')
    with pytest.warns(AntenaWarning, match=f"north is now called {name}: its results and its review follow"):
        assert run(done).arrays[0].computed_hours == 0
    store = open_store(done)
    assert os.listdir(store.folder / "arrays") == os.listdir(store.manual_folder) == [name]
    assert rejected not in (store.array().folder / "catalogue/events.csv").read_text(encoding="utf-8")


def test_a_review_that_belongs_to_no_array_is_named_on_every_run_and_never_pruned(done):
    rejecting_one(done)
    edit(done, 'name = "north"\ndata = ["data"]', 'name = "Sur"\ndata = ["data/noon.mseed"]')
    for prune in (False, True):
        with pytest.warns(AntenaWarning, match=r"north belongs to no array.*name of its array \(Sur\)"):
            run_campaign(done, threads=1, prune=prune)
        assert done.with_name("results").joinpath("arrays/north").exists() != prune
    assert done.with_name("results").joinpath("manual/north/review.jsonl").is_file()


def test_manual_edits_reach_the_export_and_survive_a_run_from_nothing(done):
    north = open_store(done).array()
    event = north.catalogue().events.iloc[0]
    review_of(north).add(Edit("reject", event=event["event"], time_ns=event["time"].value))
    journal = review_of(north).path.read_bytes()
    for _ in range(2):
        run(done)
        exported = pd.read_csv(north.folder / "catalogue/events.csv", dtype=str)
        assert set(north.catalogue().events["event"]) - set(exported["event"]) == {event["event"]}
        shutil.rmtree(north.folder)
    assert review_of(north).path.read_bytes() == journal


def test_weather_joins_the_results_and_a_bad_table_stops_nothing(done):
    edit(done, "version = 1", 'version = 1\nweather = "tiempo.csv"')
    for _ in range(2):
        (problem,) = run(done).problems
        assert "tiempo.csv" in problem
    done.with_name("tiempo.csv").write_text("time,rain_mm\n2021-10-05T12:00,2.5\n", encoding="utf-8")
    assert run(done).problems == ()
    assert open_store(done).array().weather()["rain_mm"].tolist() == [2.5]


def test_a_sustained_episode_gets_its_direction(done):
    append(done, "episode_factor = 1.3\nepisode_duration_s = 120")
    run(done)
    north = open_store(done).array()
    (episode,) = north.episodes(TWO_NS, TWO_NS + 1).itertuples()
    (tremor,) = north.catalogue().events.query("kind == 'tremor'").itertuples()
    assert abs((episode.back_azimuth_deg - tremor.back_azimuth_deg + 180) % 360 - 180) < 5
    assert episode.sources.count(" deg at ") == 1


def test_a_new_version_of_antena_redoes_everything(done, monkeypatch):
    for module in ("array_run", "parquet"):
        monkeypatch.setattr(f"antena.campaign.{module}.__version__", "9.9")
    assert run(done).arrays[0].computed_hours == 4


def test_a_worker_with_another_version_is_refused(fresh, monkeypatch):
    monkeypatch.setattr(piece, "__version__", "0.0.1")
    assert "a worker has antena 0.0.1" in run(fresh).problems[0]
