import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from piperisk.models.network import stretches
from piperisk.models.totals import worst_window


@pytest.mark.parametrize("seed", range(5))
def test_stretches_hang_together_and_are_about_a_kilometre(seed):
    rng = np.random.default_rng(seed)
    count = 400
    ends = np.column_stack([np.maximum(np.arange(count) - rng.integers(0, 6, count), 0), np.arange(1, count + 1)])
    lengths = rng.uniform(0.005, 0.12, count)
    stretch = stretches.connected(lengths, np.repeat(np.arange(count), 2), ends.ravel())
    for one in np.unique(stretch):
        nodes, edges = np.unique(ends[stretch == one], return_inverse=True)
        graph = coo_matrix((np.ones(len(edges)), edges.T), shape=(len(nodes),) * 2)
        assert connected_components(graph, directed=False)[0] == 1
        assert 0.5 <= lengths[stretch == one].sum() < 2


def test_segments_in_order_fall_into_even_shares_within_their_group():
    found = stretches.in_order(np.full(25, 0.1), np.array([0] * 22 + [1] * 3))
    assert np.bincount(found).tolist() == [11, 11, 3]


@pytest.mark.parametrize("seed", range(5))
def test_the_worst_window_is_no_better_than_any_found_by_trying(seed):
    rng = np.random.default_rng(seed)
    edges = np.r_[0, np.sort(rng.uniform(0, 5, 7)), 5]
    start, end, spread, limit = edges[:-1], edges[1:], rng.random(8), rng.choice([1.0, 3.0], 8)
    at, point = rng.uniform(0, 5, 12), rng.random(12)

    def ratio(left):
        share = np.clip(np.minimum(end, left + 1) - np.maximum(start, left), 0, None) / (end - start)
        return (share @ spread + point[(at >= left) & (at <= left + 1)].sum()) / limit[share > 0].min()

    tried = max(map(ratio, np.linspace(0, 4, 4001)))
    assert tried * (1 - 1e-9) <= worst_window(start, end, spread, 0 * spread, limit, at, point)[2] <= tried * 1.02
