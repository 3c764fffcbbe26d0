"""The coarse search: the correlation at every node of the grid, for sixteen windows at a time.

A tile's windows are dealt into sixteen runs, one for each lane. With the traces interleaved by lane, one
aligned load fetches the same sample of sixteen windows, whatever the delay.
"""

from typing import NamedTuple

import numpy as np

from antena.array.search.plan import PART_SAMPLES, SCAN_SAMPLES, Search
from antena.array.simd import LANES, at_least, load, lowest_bit, maximum, sqrt, store, zeros
from antena.core.kernels import kernel

MAX_PEAKS = 10
SILENCE = np.float32(1e-24)  # an energy, of traces scaled to a peak of 1, that keeps 0/0 away

_PEAK_RATIO = np.float32(0.72)  # the grid and its thin sampling can hide this much of a peak
_STRIDE = PART_SAMPLES // SCAN_SAMPLES * LANES


class ScanSpace(NamedTuple):
    """Working memory. The tables are [element, sample, lane], flattened."""

    samples: np.ndarray
    scales: np.ndarray  # 1 / norm of the window that starts at each sample
    polarities: np.ndarray  # [element, lane], for the windows in hand
    weights: np.ndarray  # scales times polarities, around the windows in hand
    power: np.ndarray  # [node, lane]
    high_nodes: np.ndarray
    peak_counts: np.ndarray  # [lane]
    peak_nodes: np.ndarray  # [lane, rank], highest first
    peak_powers: np.ndarray


@kernel
def interleave(search: Search, traces: np.ndarray, run_windows: int, space: ScanSpace) -> None:
    """Fill the tables of samples and scales from a tile's traces."""
    elements = len(traces)
    length = len(space.samples) // (elements * LANES)
    for element in range(elements):
        table = space.samples[element * length * LANES : (element + 1) * length * LANES]
        for lane in range(LANES):
            run = traces[element, round(lane * run_windows * search.step) :]
            for n in range(np.uint64(min(length, len(run)))):
                table[np.uint64(n * LANES + lane)] = run[n]
        for n in range(length - search.window):
            energy = zeros() + SILENCE
            for at in range(n * LANES + _STRIDE // 2, (n + search.window) * LANES, _STRIDE):
                sample = load(table, at)
                energy += sample * sample
            store(space.scales, (element * length + n) * LANES, 1.0 / sqrt(energy))


@kernel
def scan(search: Search, start: int, space: ScanSpace) -> None:
    """List each lane's highest separate peaks, for the windows that begin ``start`` samples into the runs."""
    elements, nodes = len(search.east), len(search.node_delays)
    table = len(space.samples) // elements
    reach, centre = 2 * search.margin * LANES, search.margin * LANES
    for element in range(elements):
        polarity = load(space.polarities, element * LANES)
        for at in range(0, reach, LANES):
            scale = load(space.scales, element * table + start * LANES + at)
            store(space.weights, element * reach + at, polarity * scale)
    highest = zeros() + SILENCE
    for node in range(nodes):
        power = zeros()
        for part in range(0, search.window, PART_SAMPLES):
            # The beam's twelve samples stay in registers while the elements are added in.
            b0 = b1 = b2 = b3 = b4 = b5 = b6 = b7 = b8 = b9 = b10 = b11 = zeros()
            for element in range(elements):
                shift = centre + search.node_delays[np.uint64(node), np.uint64(element)]
                weight = load(space.weights, element * reach + shift)
                at = element * table + (start + part) * LANES + shift + _STRIDE // 2
                b0 += weight * load(space.samples, at)
                b1 += weight * load(space.samples, at + _STRIDE)
                b2 += weight * load(space.samples, at + 2 * _STRIDE)
                b3 += weight * load(space.samples, at + 3 * _STRIDE)
                b4 += weight * load(space.samples, at + 4 * _STRIDE)
                b5 += weight * load(space.samples, at + 5 * _STRIDE)
                b6 += weight * load(space.samples, at + 6 * _STRIDE)
                b7 += weight * load(space.samples, at + 7 * _STRIDE)
                b8 += weight * load(space.samples, at + 8 * _STRIDE)
                b9 += weight * load(space.samples, at + 9 * _STRIDE)
                b10 += weight * load(space.samples, at + 10 * _STRIDE)
                b11 += weight * load(space.samples, at + 11 * _STRIDE)
            power += (b0 * b0 + b1 * b1 + b2 * b2 + b3 * b3) + (b4 * b4 + b5 * b5 + b6 * b6 + b7 * b7)
            power += b8 * b8 + b9 * b9 + b10 * b10 + b11 * b11
        store(space.power, node * LANES, power)
        highest = maximum(highest, power)
    store(space.power, nodes * LANES, highest * _PEAK_RATIO)
    _list_peaks(search, space)


@kernel
def _list_peaks(search: Search, space: ScanSpace) -> None:
    nodes = len(search.node_delays)
    threshold = load(space.power, nodes * LANES)
    # Two sieves without branches, because which nodes pass cannot be predicted.
    high = 0
    for node in range(nodes):
        space.high_nodes[np.uint64(high)] = node
        high += at_least(load(space.power, node * LANES), threshold) != 0
    peaks = 0
    for index in range(high):
        node, bar = space.high_nodes[np.uint64(index)], threshold
        for side in range(6):
            bar = maximum(bar, load(space.power, search.node_neighbours[np.uint64(node), side] * LANES))
        lanes = at_least(load(space.power, node * LANES), bar)
        space.high_nodes[np.uint64(peaks)] = node << LANES | lanes
        peaks += lanes != 0
    space.peak_counts[:] = 0
    for index in range(peaks):
        node, lanes = divmod(space.high_nodes[np.uint64(index)], 1 << LANES)
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            power, rank = space.power[np.uint64(node * LANES + lane)], space.peak_counts[lane]
            space.peak_counts[lane] = min(rank + 1, MAX_PEAKS)
            while rank and space.peak_powers[lane, rank - 1] < power:
                space.peak_powers[lane, rank] = space.peak_powers[lane, rank - 1]
                space.peak_nodes[lane, rank] = space.peak_nodes[lane, rank - 1]
                rank -= 1
            space.peak_powers[lane, rank], space.peak_nodes[lane, rank] = power, node
