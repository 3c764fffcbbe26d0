"""An open page follows the lookout and the run, in Chromium."""

import time

from playwright.sync_api import expect

from antena.campaign import Lookout, open_store, reviewed_catalogue, run_campaign, watch_campaign
from antena.core.time import NS_PER_HOUR, NS_PER_S
from antena.viewer import view_campaign
from tools.trials.alarms import START_NS, Ground


def test_health_events_and_alarms_appear_without_a_reload(tmp_path, new_tab, monkeypatch):
    monkeypatch.delenv("ANTENA_NOTIFY", raising=False)
    ground = Ground(300).wave(120, 6, 10, 250, 0.4, decays=True).wave(200, 100)
    ground.samples[5, 50 * 100 :] = 0
    start_ns = (time.time_ns() // NS_PER_S // 60 * 60 - 300) * NS_PER_S
    rule = 'kind = "tremor"; duration_s = 60; [figures]; formats = []'
    path = ground.write(tmp_path, 0, 60, start_ns=start_ns).campaign(tmp_path, rule)
    run_campaign(path, threads=1)
    with Lookout(path, say=lambda _: None) as lookout:
        lookout.look(start_ns + 65 * NS_PER_S)
        with view_campaign(path, port=0) as viewer:
            tab = new_tab(viewer.url).open("?view=watch")

            def shows(name, text):
                expect(tab.page.locator(f".{name}")).to_contain_text(text, timeout=90_000)

            shows("watch-state", "No watch has been kept since")
            ground.write(tmp_path, 60, start_ns=start_ns)
            lookout.look()
            shows("watch-alarms", "Tremor for 1 min")
            shows("watch-stations", "XX.G06..SHZdead")
            shows("watch-list", "250° ±")
            assert all(abs(bearing - 30) < 3 for bearing in tab.values("watch-waves", "bearing") or [0])
            tab.page.close()


def test_the_views_follow_the_rounds_and_a_review_goes_on(tmp_path, new_tab):
    ground, start_ns = Ground(240, stations=5), START_NS - NS_PER_HOUR // 2
    for start_s, bearing_deg in ((40, 250), (190, 120)):
        ground.wave(start_s, 6, 10, bearing_deg, decays=True)
    path = ground.write(tmp_path, 0, 100, start_ns=start_ns).campaign(tmp_path)
    path.write_text(path.read_text() + "[figures]\nformats = []\n")
    rounds = watch_campaign(path, interval_s=0, threads=1, rounds=True)
    next(rounds)
    with view_campaign(path, port=0) as viewer:
        overview, reviewer = new_tab(viewer.url).open(), new_tab(viewer.url).open("?view=hour")
        reviewer.page.keyboard.press("n")
        expect(reviewer.text("event")).to_contain_text("Event 1 of 1", timeout=90_000)
        note, span_ms = reviewer.page.get_by_placeholder("Note on the event"), reviewer.span_ms()
        note.press_sequentially("half ")
        ground.write(tmp_path, 100, start_ns=start_ns)
        next(rounds)
        expect(reviewer.text("event")).to_contain_text("Event 1 of 2", timeout=90_000)
        overview.until("values('campaign-events-data', 'top').length == 2")
        assert overview.span_ms("campaign")[1] == (start_ns + 240 * NS_PER_S) / 1e6
        overview.click("Hour")
        overview.until(f"model('hour-range').end == {(start_ns + 240 * NS_PER_S) / 1e6}")
        assert reviewer.span_ms() == span_ms
        reviewer.page.keyboard.type("typed\n")
        expect(reviewer.text("status")).to_contain_text("Saved the note", timeout=90_000)
        for tab in (overview, reviewer):
            tab.page.close()
    rounds.close()
    assert reviewed_catalogue(open_store(path).array()).events["note"].tolist() == ["half typed", ""]
