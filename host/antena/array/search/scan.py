"""The coarse search: the correlation at every node of the grid, for sixteen windows at a time.

Every window that an element could give is scaled to unit norm and rounded to bytes, so a beam is a few
additions. Windows that start a step apart lie side by side: one load fetches four samples of sixteen
successive windows, whatever the delay.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from antena.array.geometry import MIN_WIDTH_RATIO
from antena.array.search.peaks import PeakSpace, list_peaks
from antena.array.search.plan import PART_SAMPLES, BandPlan, Search
from antena.array.simd import (
    LANES,
    aligned_zeros,
    load,
    pack,
    packed_zeros,
    sqrt,
    store,
    sum_of_squares,
    zeros,
)
from antena.core.kernels import inlined, kernel

SILENCE = np.float32(1e-24)  # an energy, of traces scaled to a peak of 1, that keeps 0/0 away
STRIDE = 4  # the scan reads every fourth sample

_QUADS = PART_SAMPLES // STRIDE // 4
_LONGEST_RUN = 8 * LANES
_MOST_STEPS_IN_A_PERIOD = 25
_BYTE = 127
_MOST_IN_A_GROUP = 9  # which leaves each element 14 levels for its unit norm


class ScanSpace(NamedTuple):
    """The layout of the table of windows, and working memory.

    A window that starts ``column`` steps and ``phase`` samples into the run is at
    [element, phase, quad, column]. A quad is four samples of one part of the window.
    """

    table: np.ndarray
    places: np.ndarray  # [node, element]: where the run's first window is in the flat table
    columns: np.ndarray  # [element, first or last]: those that any node needs for the first window
    run: int  # the most windows that the table holds
    group: int  # how many elements are added in bytes
    shift: int  # the groups' sums are divided by 2**shift, so that their total fits in 16 bits
    quads: np.ndarray  # [quad, start]: one element's windows, in order of time
    starts: np.ndarray  # [column]: its first sample
    power: np.ndarray  # [node, lane]


def scan_space(plan: BandPlan) -> ScanSpace:
    search = plan.search
    elements = len(search.east)
    # A long window spreads its unit norm over more samples, so it needs more levels.
    levels = _BYTE / _MOST_IN_A_GROUP * math.sqrt(max(search.window / PART_SAMPLES / 2, 1))
    most = max(int(_BYTE / levels + 1e-9), min(elements // 64 + 1, _MOST_IN_A_GROUP))
    groups = math.ceil(elements / most)
    # A delay is so many steps and a phase. Only steps that add up to whole samples will do.
    period = Fraction(search.step).limit_denominator(_MOST_STEPS_IN_A_PERIOD)
    is_exact = abs(period - search.step) * search.margin < 0.02 * search.step
    column, phase = np.divmod(
        plan.node_delays + search.margin, period.numerator if is_exact else 2 * search.margin
    )
    column *= period.denominator
    # The table holds one part of each window, so a long window must be finished before the next are begun.
    run = _LONGEST_RUN if search.window == PART_SAMPLES and phase.max() < PART_SAMPLES else LANES
    phases, width = int(phase.max()) + 1, int(column.max()) + run
    shape = (elements, phases, _QUADS, width)
    return ScanSpace(
        aligned_zeros(math.prod(shape), np.int32).reshape(shape),
        ((np.arange(elements, dtype=np.int32) * phases + phase) * (_QUADS * width) + column).view(np.uint32),
        np.column_stack([column.min(axis=0), column.max(axis=0)]).astype(np.int64),
        run,
        math.ceil(elements / groups),
        math.ceil(math.log2(groups)),
        np.zeros((_QUADS, math.ceil(width * search.step) + phases + LANES), np.int32),
        np.zeros(width, np.uint32),
        aligned_zeros(len(column) * LANES),
    )


@kernel
def window_scales(traces: np.ndarray, window: int, stride: int, low: int, high: int, out: np.ndarray) -> None:
    """1 / norm of the thinned window that starts at each sample from ``low`` to ``high``, and a few more."""
    for row in range(0, traces.size, traces.shape[1]):
        for start in range(row + low, row + high, LANES):
            even = odd = zeros() + SILENCE
            for at in range(start + stride // 2, start + window, 2 * stride):
                first, second = load(traces, at), load(traces, at + stride)
                even, odd = even + first * first, odd + second * second
            store(out, start, 1.0 / sqrt(even + odd))


@kernel
def scan(
    search: Search,
    space: ScanSpace,
    grid: PeakSpace,
    traces: np.ndarray,
    scales: np.ndarray,
    polarities: np.ndarray,
    counts: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """List the peaks of each window whose elements span a plane, as `list_peaks` does."""
    first = 0
    while first < len(polarities):
        # A run of windows with the same polarities shares one table.
        count, used = min(space.run, len(polarities) - first), 0
        for element in range(len(traces)):
            used += polarities[first, element] != 0
            for later in range(1, count):
                if polarities[first + later, element] != polarities[first, element]:
                    count = later
                    break
        for part in range(0, search.window * _spans_a_plane(search, polarities[first]), PART_SAMPLES):
            _fill_table(search.step, space, traces, scales, polarities[first], first, count, part)
            for column in range(0, count, LANES):
                _add_beams(space, column, used, part > 0)
                if part + PART_SAMPLES == search.window:
                    list_peaks(
                        grid, space.power, counts[first + column : first + count], peaks[first + column :]
                    )
        first += count


@inlined
def _spans_a_plane(search: Search, polarities: np.ndarray) -> bool:
    """Whether the elements in use are at least three, and off one line."""
    count = sum_x = sum_y = s_xx = s_xy = s_yy = 0.0
    for i in range(len(polarities)):
        if polarities[i]:
            x, y = search.east[i], search.north[i]
            count, sum_x, sum_y = count + 1, sum_x + x, sum_y + y
            s_xx, s_xy, s_yy = s_xx + x * x, s_xy + x * y, s_yy + y * y
    if count < 3:
        return False
    s_xx -= sum_x * sum_x / count
    s_xy -= sum_x * sum_y / count
    s_yy -= sum_y * sum_y / count
    return s_xx * s_yy - s_xy * s_xy > (MIN_WIDTH_RATIO * (s_xx + s_yy)) ** 2 / 2


@inlined
def _fill_table(
    step: float,
    space: ScanSpace,
    traces: np.ndarray,
    scales: np.ndarray,
    polarities: np.ndarray,
    first: int,
    count: int,
    part: int,
) -> None:
    _, phases, _, width = space.table.shape
    table, origin = space.table.reshape(-1), int(first * step + 0.5)
    for column in range(width):
        space.starts[column] = int((first + column) * step + 0.5) - origin
    for element in range(len(traces)):
        low, high = space.columns[element, 0], space.columns[element, 1] + count
        starts, row, done = space.starts[low:high], element * traces.shape[1] + origin, 0
        levels = polarities[element] * np.float32(_BYTE // space.group)
        for start in starts:
            done = max(done, np.int64(start))
            while done < start + phases:
                scale, at = load(scales, row + done) * levels, row + done + part + STRIDE // 2
                for quad in range(_QUADS):
                    a, b = load(traces, at) * scale, load(traces, at + STRIDE) * scale
                    c, d = load(traces, at + 2 * STRIDE) * scale, load(traces, at + 3 * STRIDE) * scale
                    store(space.quads, quad * space.quads.shape[1] + done, pack(a, b, c, d))
                    at += 4 * STRIDE
                done += LANES
        for phase in range(phases):
            for quad in range(_QUADS):
                out = table[((element * phases + phase) * _QUADS + quad) * width + low :]
                source = space.quads[quad, phase:]
                for n in range(len(starts)):
                    out[n] = source[starts[n]]


@inlined
def _add_beams(space: ScanSpace, column: int, used: int, is_later_part: bool) -> None:
    """Each node's correlation in the sixteen windows from ``column``."""
    table, width = space.table.reshape(-1)[column:], space.table.shape[3]
    group, shift = space.group, space.shift
    unit = np.float32((1 << shift) / (256 * (_BYTE // group) * used)) ** 2
    for node in range(len(space.places)):
        places = space.places[node]
        a, b, c = _add_windows(table, width, places[:group])
        # Each half holds two samples. The low byte is too small to matter to the high one.
        a_low, b_low, c_low = a << 8, b << 8, c << 8
        if shift:
            a, b, c = a >> shift, b >> shift, c >> shift
            a_low, b_low, c_low = a_low >> shift, b_low >> shift, c_low >> shift
            begin = group
            while begin < len(places):
                d, e, f = _add_windows(table, width, places[begin : begin + group])
                a, a_low = a + (d >> shift), a_low + (d << 8 >> shift)
                b, b_low = b + (e >> shift), b_low + (e << 8 >> shift)
                c, c_low = c + (f >> shift), c_low + (f << 8 >> shift)
                begin += group
        energy = (sum_of_squares(a, a_low) + sum_of_squares(b, b_low) + sum_of_squares(c, c_low)) * unit
        store(
            space.power, node * LANES, energy + load(space.power, node * LANES) if is_later_part else energy
        )


@inlined
def _add_windows(table: np.ndarray, width: int, places: np.ndarray) -> tuple:
    a = b = c = packed_zeros()
    for place in places:
        a += load(table, place)
        b += load(table, place + width)
        c += load(table, place + 2 * width)
    return a, b, c
