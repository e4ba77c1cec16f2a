"""Flaws that touch, on one row of a listing or on several."""

import numpy as np
import pandas as pd
import pytest

from tests.assessment.inspected import by_joint, flaw, pit, run, study, tables
from tests.assessment.test_dig_rules import RANK


def cut(rng, row):
    """The same flaw on two rows: one for each thing that it is, or else end to end."""
    event, length = row["Event"], row["Length [mm]"]
    if event == "Metal loss with crack":
        return [{**row, "Event": "Metal loss", "Crack depth [%]": None}, {**row, "Event": "Crack", "Depth [%]": None}]
    if event == "Dent with metal loss":
        return [{**row, "Event": "Metal loss", "Dent depth [%]": None}, {**row, "Event": "Dent", "Depth [%]": None}]
    first = int(rng.uniform(0.1, 0.9) * length)
    rest = {"Distance [m]": round(row["Distance [m]"] + first / 1000, 3), "Length [mm]": length - first}
    return [{**row, "Length [mm]": first}, {**row, **rest}]


def worst(folder, rows):
    """Each flaw grows by its own depth, since cutting them all would move the mean depth of the line's rows."""
    own_rate = "[model]\ncorrosion.own_depth_weight = 1\n"
    digs = by_joint(tables(study(folder, ("2025-06-01", run(*rows)), extra=own_rate)))
    found = digs.assign(rank=digs.urgency.astype(str).map(RANK)).groupby(level=0)[["rank", "due"]].min()
    return found.reindex(range(2, 90)).fillna({"rank": RANK["none"], "due": pd.Timestamp("2200-01-01")})


@pytest.mark.parametrize("seed", range(2))
def test_cutting_a_flaw_into_two_rows_that_touch_never_makes_it_less_urgent(tmp_path, seed):
    rng, whole = np.random.default_rng(seed), []
    for joint in range(2, 90):
        event = str(rng.choice(["Metal loss", "Crack", "Metal loss with crack", "Dent with metal loss"]))
        sizes = {
            "depth": int(rng.uniform(5, 65 if event == "Metal loss" else 25)) if event != "Crack" else None,
            "crack": int(rng.uniform(3, 30)) if "rack" in event else None,
            "dent": round(rng.uniform(0.5, 8), 1) if "Dent" in event else None,
        }
        whole.append(flaw(event, joint, length=int(rng.uniform(20, 600)), clock=f"{rng.integers(1, 13)}:00", **sizes))
    one, two = worst(tmp_path / "a", whole), worst(tmp_path / "b", [part for row in whole for part in cut(rng, row)])
    assert one["rank"].nunique() > 2
    assert (two["rank"] <= one["rank"]).all()
    assert (two.due <= one.due).all()


def test_a_vendors_cluster_excuses_only_its_own_row(tmp_path):
    chain = [pit(5, 55, 100, on_m=0.11 * i) for i in range(6)]
    defects = tables(study(tmp_path, ("2025-06-01", run(*chain, flaw("Cluster", 50, 12, 200)))), "defects")
    assert defects.cluster_length_mm.max() == pytest.approx(650)


def test_a_digs_row_has_its_own_sizes_and_not_its_neighbours(tmp_path):
    dent = flaw("Dent", 5, None, 300, 2.5, clock="12:00")
    digs = tables(study(tmp_path, ("2025-06-01", run(dent, pit(5, 22, 45, clock="12:00", on_m=0.1)))))
    own = digs.set_index("kind").loc["dent"]
    assert (own.urgency, own.length_mm, own.dent_depth_pct) == ("immediate", 300, 2.5)
    assert np.isnan(own.depth_pct)
