import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from piperisk.models.network import numbered, stretches
from piperisk.models.totals import worst_window


def mains(lengths):
    rows = pd.DataFrame({"segment_id": [f"M{i}" for i in range(len(lengths))], "length_km": lengths, "district": "A"})
    blank = pd.Series(index=rows.index, dtype="str")
    return rows.assign(start_km=np.nan, operator=blank, pipeline=blank, street=blank, geometry=None)


@pytest.mark.parametrize("seed", range(5))
def test_one_main_more_moves_only_its_neighbours_and_none_of_an_earlier_kilometre(seed):
    rng = np.random.default_rng(seed)
    pipe = mains(rng.uniform(0.03, 0.25, 600))
    less = stretches.gather(pipe.drop(rng.integers(600)))
    for earlier, most in ((None, 30), (less, 0)):
        both = stretches.gather(pipe, earlier).merge(less, on="segment_id")
        assert (both.km_id_x != both.km_id_y).sum() <= most


def test_a_kilometre_that_comes_apart_leaves_its_id_to_the_longer_part_and_no_id_is_used_twice():
    pipe = mains([0.2, 0.2, 0.2, 0.4, 3.0])
    then = stretches.gather(pipe)
    assert then.km_id.nunique() == 4
    for moved in ([0], [1], [2], [3]):
        now = stretches.gather(pipe.assign(operator=pipe.operator.mask(pipe.index.isin(moved), "Other")), then)
        both = now.merge(then, on=["segment_id", "part"])
        assert both.segment_id[both.km_id_x != both.km_id_y].tolist() == [f"M{moved[0]}"]
        assert now.km_id.nunique() == 5


@pytest.mark.parametrize("seed", range(5))
def test_stretches_hang_together_and_are_about_a_kilometre(seed):
    rng = np.random.default_rng(seed)
    count = 400
    ends = np.column_stack([np.maximum(np.arange(count) - rng.integers(0, 6, count), 0), np.arange(1, count + 1)])
    lengths = rng.uniform(0.005, 0.12, count)
    points = rng.random((count + 1, 2))
    found = stretches.gather(mains(lengths).assign(geometry=shapely.to_wkb(shapely.linestrings(points[ends]))))
    stretch = found.set_index("segment_id").stretch[[f"M{i}" for i in range(count)]].to_numpy()
    for one in np.unique(stretch):
        nodes, edges = np.unique(ends[stretch == one], return_inverse=True)
        graph = coo_matrix((np.ones(len(edges)), edges.T), shape=(len(nodes),) * 2)
        assert connected_components(graph, directed=False)[0] == 1
        assert 0.5 <= lengths[stretch == one].sum() < 2


def test_numbered_stretches_fall_into_even_shares_within_their_group():
    found = numbered.in_order(np.full(25, 0.1), np.array([0] * 22 + [1] * 3))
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
