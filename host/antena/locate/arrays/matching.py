"""One partner at most for each event of two lists."""

import numpy as np


def pairs_within(
    times_ns: np.ndarray, firsts_ns: np.ndarray, lasts_ns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of each range of time and of each time in it. The times are in rising order."""
    firsts, lasts = np.searchsorted(times_ns, firsts_ns), np.searchsorted(times_ns, lasts_ns, "right")
    counts = np.maximum(lasts - firsts, 0)
    ranges = np.repeat(np.arange(len(firsts)), counts)
    return ranges, firsts[ranges] + np.arange(counts.sum()) - (np.cumsum(counts) - counts)[ranges]


def best_pairs(ones: np.ndarray, others: np.ndarray, costs: np.ndarray, limit: float) -> np.ndarray:
    """Which candidates make the cheapest pairing, where leaving two events alone costs ``limit``."""
    from scipy import sparse
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    kept = np.flatnonzero(costs < limit)
    if not len(kept):
        return kept
    (_, rows), (_, columns) = (np.unique(side[kept], return_inverse=True) for side in (ones, others))
    alone, width = np.arange(rows.max() + 1), columns.max() + 1
    # Each row has a column of its own that stands for no partner. A weight of zero would be no edge.
    weights = np.append(costs[kept], np.full(len(alone), limit)) + 1
    graph = sparse.csr_array((weights, (np.append(rows, alone), np.append(columns, width + alone))))
    return kept[min_weight_full_bipartite_matching(graph)[1][rows] == columns]
