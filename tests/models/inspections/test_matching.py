import numpy as np
import pandas as pd
import pytest

from piperisk.models.inspections.matching import NoWeldsError, OtherLineError, match
from validation.reinspection import precision_and_recall, reinspect, synthetic_listing

OLD = synthetic_listing(600)


@pytest.mark.parametrize("seed", range(3))
def test_pairs_survive_drift_missed_welds_and_a_clock_offset(seed):
    new = reinspect(OLD, seed)
    found = match(OLD, new, 600)
    assert min(precision_and_recall(found, new)) >= 0.95
    assert found.clock_offset_deg == pytest.approx(40, abs=1.5)
    assert found.defects.old.dropna().is_unique and found.defects.new.dropna().is_unique


def test_a_listing_that_starts_elsewhere_on_the_line_aligns():
    new = reinspect(OLD)
    new = new[new.distance_m > 1000].assign(distance_m=lambda rows: rows.distance_m - 1000)
    assert min(precision_and_recall(match(OLD, new, 600), new)) >= 0.95


def test_joints_all_of_one_length_align_from_the_start():
    even = OLD.assign(distance_m=OLD.distance_m.where(OLD.kind != "weld", 12.0 * ((OLD.kind == "weld").cumsum() - 1)))
    new = reinspect(even)
    assert min(precision_and_recall(match(even, new, 600), new)) >= 0.95


def test_pits_that_have_grown_together_are_merged_and_those_cut_out_are_retired():
    welds = OLD[OLD.kind == "weld"]
    start = welds.distance_m[welds.distance_m.diff(-1) < -12].iloc[20]
    pit = {"kind": "corrosion", "clock_deg": 180.0, "length_mm": 20.0, "width_mm": 20.0, "repaired": False}
    old = pd.concat([welds, pd.DataFrame({"distance_m": start + np.array([1, 1.2, 8]), **pit})], ignore_index=True)
    pup = pd.DataFrame({"distance_m": start + np.array([7, 9]), "kind": "weld"})
    new = pd.concat(
        [welds, pup, pd.DataFrame([{**pit, "distance_m": start + 1, "length_mm": 300.0}])], ignore_index=True
    )
    assert match(old, new, 600).defects.status.tolist() == ["matched", "merged", "retired"]


@pytest.mark.parametrize("seed", range(1, 6))
def test_another_line_is_refused(seed):
    with pytest.raises(OtherLineError):
        match(OLD, synthetic_listing(600, seed), 600)


def test_no_welds_is_refused():
    with pytest.raises(NoWeldsError):
        match(OLD, OLD[OLD.kind != "weld"], 600)


def joints(count, seed, even):
    rng = np.random.default_rng(seed)
    return np.full(count, 12.0) + rng.normal(0, 0.02, count) if even else rng.uniform(7, 13, count)


def run(lengths, pits, read=None, numbered=False, at_once=False):
    """A listing of these joints, by an odometer that reads them as `read`. Pits are (joint, share along it, clock)."""
    read = lengths if read is None else read
    welds, (joint, share, clock) = np.r_[0, np.cumsum(read)], pits
    along = share * lengths[joint] + (share > 0.5) * (read - lengths)[joint] if at_once else share * read[joint]
    sizes = {"length_mm": 30.0, "width_mm": 30.0, "origin": np.arange(len(joint))}
    rows = [
        pd.DataFrame({"distance_m": welds, "kind": "weld", "origin": -1}),
        pd.DataFrame({"distance_m": welds[joint] + along, "kind": "corrosion", "clock_deg": clock, **sizes}),
    ]
    rows[0]["joint"] = [str(10 * i) if numbered else None for i in range(len(welds))]
    return pd.concat(rows, ignore_index=True).assign(repaired=False, repair_end_m=np.nan, wall_mm=7.1)


def found_share(old, new):
    found = match(old, new, 600).defects
    pairs = found[found.status == "matched"]
    assert "retired" not in set(found.status)
    return (old.origin[pairs.old].to_numpy() == new.origin[pairs.new].to_numpy()).sum() / (old.origin >= 0).sum()


def some_pits(rng, count=800, among=400):
    return rng.integers(among, size=count), rng.uniform(0.02, 0.98, count), rng.uniform(0, 360, count)


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize("least", [-0.07, 0.05])
def test_an_odometer_up_to_7_pct_out_on_60_joints_of_400_loses_no_pair(least, even, together, at_once):
    rng, lengths = np.random.default_rng([even, together]), joints(400, 1, even)
    slips, read, pits = np.arange(150, 210) if together else rng.choice(400, 60, False), lengths.copy(), some_pits(rng)
    read[slips] *= 1 + rng.uniform(least, 0.07, 60)
    old, new = run(lengths, pits, read, at_once=at_once), run(lengths, pits)
    assert min(found_share(old, new), found_share(new, old)) >= 0.97


@pytest.mark.parametrize(("numbered", "missed"), [(False, []), (True, [103])])
def test_joints_are_counted_or_known_by_their_numbers_whatever_the_odometer_says(numbered, missed):
    lengths, pits = joints(200, 2, False), some_pits(np.random.default_rng(2), among=200)
    read = lengths * np.where((np.arange(200) >= 100) & (np.arange(200) < 108), 0.7, 1)
    assert found_share(run(lengths, pits, read, numbered).drop(missed), run(lengths, pits, None, numbered)) >= 0.99


def test_only_new_welds_in_one_joint_or_a_new_wall_retire_a_defect():
    lengths, pits = joints(60, 3, False), (np.array([10, 20, 30]), np.full(3, 0.5), np.full(3, 90.0))
    old = run(lengths, pits)
    new, at_m = old[old.kind == "weld"].copy(), old.distance_m[old.origin >= 0].to_numpy()
    new.loc[20, "wall_mm"] = 9.5
    pup = new[:2].assign(distance_m=[at_m[0] - 1, at_m[0] + 1])
    found = match(old.drop([30, 31]), pd.concat([new, pup], ignore_index=True), 600)
    assert found.defects.status.tolist() == ["retired", "retired", "not_found"]
    assert set(match(old, new.assign(wall_mm=9.5), 600).defects.status) == {"not_found"}
