"""The highest separate peaks of a scan, each placed between the nodes by a paraboloid."""

from typing import NamedTuple

import numpy as np

from antena.array.search.plan import BandPlan
from antena.array.simd import LANES, aligned_zeros, at_least, load, lowest_bit, maximum, minimum, store, zeros
from antena.core.kernels import inlined

MAX_PEAKS = 10
HEIGHT, EAST, NORTH = range(3)

_PEAK_RATIO = np.float32(0.72)  # the grid and its thin sampling can hide this much of a peak
_EDGE_ALLOWANCE = 1.1  # on the edge no paraboloid can be fitted


class PeakSpace(NamedTuple):
    """The grid, and working memory."""

    vectors: np.ndarray  # [node, east or north]
    neighbours: np.ndarray  # [node, 6]; a node on the edge stands in for those it lacks
    is_inner: np.ndarray
    pitch: tuple[float, float]  # from one node of a row to the next, and from row to row
    high_nodes: np.ndarray
    fitted: np.ndarray  # [height, east or north; lane]


def peak_space(plan: BandPlan) -> PeakSpace:
    vectors, neighbours = plan.node_vectors, plan.node_neighbours
    around = vectors[neighbours] - vectors[:, None]
    pitch = around[:, 1, 0].max(), around[:, 4, 1].max()
    regular = np.array([[-1, 0], [1, 0], [-0.5, -1], [0.5, -1], [-0.5, 1], [0.5, 1]]) * pitch
    return PeakSpace(
        vectors.astype(np.float32),
        neighbours,
        (abs(around - regular) < 1e-6 * pitch[0]).all(axis=(1, 2)),
        pitch,
        np.zeros(len(vectors) + 1, np.int64),
        aligned_zeros(3 * LANES),
    )


@inlined
def list_peaks(space: PeakSpace, power: np.ndarray, counts: np.ndarray, peaks: np.ndarray) -> None:
    """From a scan's [node, lane], fill each lane's count and its peaks [lane, rank, field], highest first."""
    nodes, threshold = len(space.vectors), zeros() + 1e-6
    for node in range(nodes):
        threshold = maximum(threshold, load(power, node * LANES))
    threshold, wanted = threshold * _PEAK_RATIO, (1 << min(len(counts), LANES)) - 1
    # Two sieves without branches, because which nodes pass cannot be predicted.
    high = 0
    for node in range(nodes):
        space.high_nodes[np.uint64(high)] = node
        high += at_least(load(power, node * LANES), threshold) != 0
    found = 0
    for index in range(high):
        node, bar = space.high_nodes[np.uint64(index)], threshold
        for side in range(6):
            bar = maximum(bar, load(power, space.neighbours[np.uint64(node), side] * LANES))
        lanes = at_least(load(power, node * LANES), bar) & wanted
        space.high_nodes[np.uint64(found)] = node << LANES | lanes
        found += lanes != 0
    for index in range(found):
        entry = space.high_nodes[np.uint64(index)]
        node, lanes = entry >> LANES, entry & (1 << LANES) - 1
        _fit(space, power, np.uint64(node))
        while lanes:
            lane = np.uint64(lowest_bit(lanes))
            lanes &= lanes - 1
            height, rank, own = space.fitted[lane], np.uint64(counts[lane]), peaks[lane]
            counts[lane] = min(counts[lane] + 1, MAX_PEAKS)
            while rank and own[rank - np.uint64(1), HEIGHT] < height:
                for field in range(3):
                    own[rank, field] = own[rank - np.uint64(1), field]
                rank -= np.uint64(1)
            for field in range(3):
                own[rank, field] = space.fitted[np.uint64(field * LANES) + lane]


@inlined
def _fit(space: PeakSpace, power: np.ndarray, node: int) -> None:
    """The top of the paraboloid through a node and its six neighbours, in units u and v of the pitch."""
    height, u, v = load(power, node * LANES), zeros(), zeros()
    if space.is_inner[node]:
        sides = space.neighbours[node]
        west, east = load(power, sides[0] * LANES) - height, load(power, sides[1] * LANES) - height
        south_west, south_east = (
            load(power, sides[2] * LANES) - height,
            load(power, sides[3] * LANES) - height,
        )
        north_west, north_east = (
            load(power, sides[4] * LANES) - height,
            load(power, sides[5] * LANES) - height,
        )
        by_u = (east - west + (south_east - south_west + north_east - north_west) * 0.5) * (1 / 3)
        by_v = (north_west + north_east - south_west - south_east) * 0.25
        rising, falling = south_west + north_east, south_east + north_west
        by_uu, by_uv = west + east, (rising - falling) * 0.5
        by_vv = (rising + falling) * 0.5 - by_uu * 0.25
        # A little stiffening keeps the step short along a ridge.
        stiffening = (by_uu + by_vv) * 0.05 - 1e-9
        uu, vv = by_uu + stiffening, by_vv + stiffening
        inverse = 1.0 / maximum(uu * vv - by_uv * by_uv, stiffening * stiffening * 4)
        u = minimum(maximum((by_uv * by_v - vv * by_u) * inverse, -0.75), 0.75)
        v = minimum(maximum((by_uv * by_u - uu * by_v) * inverse, -0.75), 0.75)
        gain = u * (by_u + by_uu * u * 0.5 + by_uv * v) + v * (by_v + by_vv * v * 0.5)
        height += maximum(gain, 0)
    else:
        height = height * _EDGE_ALLOWANCE
    store(space.fitted, HEIGHT * LANES, height)
    store(space.fitted, EAST * LANES, u * space.pitch[0] + space.vectors[node, 0])
    store(space.fitted, NORTH * LANES, v * space.pitch[1] + space.vectors[node, 1])
