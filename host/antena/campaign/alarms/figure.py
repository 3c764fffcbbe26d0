"""The figure that goes with an alarm, so that whoever is woken can judge it on a telephone."""

import re
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from antena.array.filters import band_pass_to_grid
from antena.array.windows import is_coherent
from antena.campaign.alarms.evidence import MINUTE_NS, STEP_NS, Evidence
from antena.campaign.alarms.rules import bands_of, rsam_level, station_of, steps_of, swarm_events
from antena.campaign.alarms.stepping import whole_step_ns
from antena.campaign.settings import Alarm
from antena.core.errors import collected_warnings
from antena.core.time import NS_PER_S, format_time, from_time_column
from antena.plots.figure import COLOURS, label_time_axis, new_figure, plain_text, plot_times

_BEFORE_STEPS, _MOST_STEPS = 6, 60
_SHOWN_CORRELATION = 0.45
_MOST_TRACES, _COLUMNS = 12, 1200


def figure_name(alarm: Alarm, array: str, time_ns: int) -> str:
    stem = re.sub(r"[^\w]+", "-", f"{array}-{alarm.name}")[:80]
    return f"{re.sub('[-:Z]', '', format_time(time_ns, 0))}-{stem}.png"


def plot_alarm(alarm: Alarm, array: str, evidence: Evidence, time_ns: int, message: str) -> Figure:
    """The stations' traces, RSAM, and the coherent windows' directions, until the alarm."""
    count = min(len(steps_of(alarm, time_ns)) + _BEFORE_STEPS, _MOST_STEPS)
    first_ns = time_ns - (count - 1) * STEP_NS
    data_ns = evidence.next_data_ns(first_ns - STEP_NS) or 0  # a young archive is not squeezed into a corner
    first_ns = max(first_ns, min(whole_step_ns(data_ns) + STEP_NS, time_ns - _BEFORE_STEPS * STEP_NS))
    steps = range(first_ns, time_ns + 1, STEP_NS)
    start_ns = steps[0] - STEP_NS
    figure = new_figure(7, 8)
    traces, levels, bearings, slowness = figure.subplots(4, sharex=True, height_ratios=(3, 1.5, 2, 1.5))
    title = f"{alarm.name} at {array}, {format_time(time_ns, 0)}"
    figure.suptitle(plain_text("\n".join([title, *textwrap.wrap(message, 80)])), fontsize=10)
    with collected_warnings():
        _draw_traces(traces, alarm, evidence, start_ns, time_ns)
    edges = plot_times([start_ns, *steps])
    values = [rsam_level(alarm, evidence, step_ns) for step_ns in steps]
    levels.step(edges, [*values, values[-1]], where="post", color=COLOURS[0])
    if alarm.kind == "rsam":
        levels.axhline(alarm.level, color=COLOURS[1], linestyle="--")
    levels.set(ylabel=f"RSAM ({alarm.unit})", ylim=(0, 1.1 * levels.get_ylim()[1]))
    for band, colour in zip(bands_of(alarm, evidence), COLOURS, strict=False):
        found = [evidence.windows(step_ns, band, of_sound=alarm.kind == "air_wave") for step_ns in steps]
        if any(rows is not None for rows in found):
            rows = pd.concat(found, ignore_index=True)
            rows = rows[is_coherent(rows, min(alarm.correlation or 1, _SHOWN_CORRELATION))]
            times = plot_times(from_time_column(rows["time"]))
            bearings.plot(times, rows["back_azimuth_deg"], ".", color=colour, markersize=3, label=str(band))
            slowness.plot(times, rows["slowness_s_km"], ".", color=colour, markersize=3)
    if alarm.kind == "swarm":
        minutes_ns = (ns for ns in steps_of(alarm, time_ns) if ns >= first_ns and not ns % MINUTE_NS)
        events = pd.concat([swarm_events(alarm, evidence, minute_ns) for minute_ns in minutes_ns])
        times, ring = plot_times(from_time_column(events["time"])), {"color": "black", "fillstyle": "none"}
        bearings.plot(times, events["back_azimuth_deg"], "o", label="event", **ring)
        slowness.plot(times, events["slowness_s_km"], "o", **ring)
    if sector := alarm.sector:
        low_deg, width_deg = sector.from_deg % 360, (sector.to_deg - sector.from_deg) % 360 or 360
        for turn_deg, label in ((0, plain_text(f"sector {sector.name}")), (-360, None)):
            bearings.axhspan(low_deg + turn_deg, low_deg + turn_deg + width_deg, color="0.88", label=label)
    if bearings.get_legend_handles_labels()[0]:
        bearings.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=4, fontsize=8, markerscale=1.5, frameon=False
        )
    bearings.set(ylabel="Back azimuth (°)", ylim=(0, 360), yticks=range(0, 361, 90))
    slowness.set(
        ylabel="Slowness (s/km)", ylim=(0, max(slowness.get_ylim()[1] * 1.1, 1)), xlim=edges[[0, -1]]
    )
    label_time_axis(slowness)
    slowness.tick_params("x", labelsize=8)
    figure.align_ylabels()
    return figure


def _draw_traces(axes: Axes, alarm: Alarm, evidence: Evidence, start_ns: int, end_ns: int) -> None:
    """Each on its own scale, as the range of each column of the picture."""
    band, stream = alarm.band or evidence.band, evidence.recording.read(start_ns, end_ns)
    elements = {i for step_ns in range(end_ns, start_ns, -STEP_NS) for i in evidence.faults(step_ns)}
    ids = sorted(elements or {t.id for t in stream if t.stats.sampling_rate > 2 * band.high_hz})[
        :_MOST_TRACES
    ]
    rate_hz = max((trace.stats.sampling_rate for trace in stream if trace.id in ids), default=1.0)
    each = max(int((end_ns - start_ns) / NS_PER_S * rate_hz / _COLUMNS), 1)
    count = int((end_ns - start_ns) / NS_PER_S * rate_hz / each)
    grid = np.full((len(ids), count * each), np.nan, np.float32)
    if ids:
        band_pass_to_grid([t for t in stream if t.id in ids], ids, band, start_ns, rate_hz, grid, None)
    times = plot_times(start_ns + (np.arange(count) * (each * NS_PER_S / rate_hz)).astype(np.int64))
    faults = evidence.faults(end_ns)
    for row, samples in enumerate(grid):
        columns = samples.reshape(count, each) / (2 * np.nanmax(np.abs(samples), initial=1e-30))
        colour = COLOURS[1] if faults.get(ids[row]) else "0.2"
        axes.fill_between(times, columns.min(1) - row, columns.max(1) - row, color=colour, linewidth=0.3)
    axes.set_yticks(-np.arange(len(ids)), [plain_text(station_of(name)) for name in ids], fontsize=8)
    axes.set_ylabel(str(band))
    if not np.isfinite(grid).any():
        axes.text(0.5, 0.5, "No signal in this time", ha="center", transform=axes.transAxes)
