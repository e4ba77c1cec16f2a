"""What a later listing may clear, and what it may not."""

import numpy as np
import pandas as pd
import pytest

from piperisk import assess
from piperisk.models.inspections import matching
from tests.assessment.inspected import (
    CRACKS,
    DENTS,
    EVERYTHING,
    LOSS,
    WELDS_M,
    at,
    by_joint,
    flaw,
    pit,
    run,
    study,
    tables,
    urgencies,
)
from tests.running import command

DEEP, CRACK, GOUGE = pit(5, 75, 300), flaw("Crack", 10, None, 200, crack=60), flaw("Gouge", 15, 30, 150)
SHALLOW = pit(80, 12)


def test_only_a_tool_that_is_said_to_see_cracks_casts_doubt_on_one(tmp_path):
    first, other = ("2023-06-01", run(CRACK, GOUGE), EVERYTHING), flaw("Crack", 40, None, 10, crack=5)
    unsaid = study(tmp_path / "a", first, ("2025-06-01", run(other, SHALLOW)))
    assert urgencies(unsaid).items() >= {10: "immediate", 15: "immediate"}.items()
    assert 'taken to be ["metal_loss"]' in command("check", unsaid).stdout
    said = study(tmp_path / "b", first, ("2025-06-01", run(other, SHALLOW), EVERYTHING))
    assert urgencies(said).items() >= {10: "evaluate", 15: "immediate"}.items()


def test_a_listing_with_no_anomaly_has_seen_nothing_unless_the_study_says_so(tmp_path):
    first = ("2023-06-01", run(DEEP))
    alone, blind, seeing = (
        tables(study(tmp_path / str(i), first, *later), "digs", "km")
        for i, later in enumerate([[], [("2025-06-01", run())], [("2025-06-01", run(), LOSS)]])
    )
    pd.testing.assert_frame_equal(blind[0], alone[0])
    assert blind[1].mafp_ratio[0] == pytest.approx(alone[1].mafp_ratio[0])
    assert seeing[0].urgency.tolist() == ["evaluate"]
    assert 1 < seeing[1].mafp_ratio[0] < alone[1].mafp_ratio[0]


def test_a_calipers_remark_of_metal_loss_does_not_make_it_see_metal_loss(tmp_path):
    caliper = run(flaw("Dent with metal loss", 50, dent=1))
    assert urgencies(study(tmp_path, ("2023-06-01", run(DEEP)), ("2025-06-01", caliper)))[5] == "immediate"


def test_a_reading_with_no_size_or_a_gap_in_the_listing_leaves_the_earlier_one_standing(tmp_path):
    first = ("2023-06-01", run(DEEP, flaw("Dent", 10, dent=7, clock="12:00"), pit(50, 55, 150)))
    rows = pit(5, 80, None), flaw("Dent", 10, clock="12:00"), SHALLOW
    later = ("2025-06-01", run(*rows, welds=np.delete(WELDS_M, range(45, 56))), EVERYTHING)
    (then, old_km), (now, new_km) = (
        tables(study(tmp_path / str(len(more)), first, *more), "digs", "km") for more in ([], [later])
    )
    pd.testing.assert_frame_equal(*(by_joint(digs).loc[[5, 10, 50], ["urgency", "due"]] for digs in (then, now)))
    assert new_km.mafp_ratio[0] >= 0.99 * old_km.mafp_ratio[0]


def test_listing_a_dig_again_does_not_restart_its_time(tmp_path):
    rows = run(DEEP, flaw("Dent", 10, dent=7, clock="12:00"))
    digs = by_joint(tables(study(tmp_path, *((f"{year}-06-01", rows) for year in (2021, 2023, 2025)))))
    assert digs.due.dt.strftime("%F").tolist() == ["2021-06-01", "2022-06-01"]
    assert digs.safe_pressure_mpa.notna().all()


def test_no_number_of_listings_clears_an_immediate_anomaly(tmp_path):
    listings = [("2019-06-01", run(DEEP, pit(20, 85)))]
    listings += [(f"{year}-06-01", run(pit(20, 15), SHALLOW)) for year in (2021, 2023, 2025)]
    alone, (digs, km) = (
        by_joint(tables(study(tmp_path / "a", listings[0]))),
        tables(study(tmp_path, *listings), "digs", "km"),
    )
    digs = by_joint(digs)
    assert digs.rule.to_dict() == {5: "not_found", 20: "found_harmless"}
    assert {*digs.urgency} == {"evaluate"}
    for name in ("due", "safe_pressure_mpa", "anomaly_id", "dig_id"):
        assert digs[name].tolist() == alone[name].tolist()
    assert "to be evaluated" in km.cautions[0]


def test_what_was_not_immediate_takes_the_newer_reading_or_is_judged_by_what_it_would_be_now(tmp_path):
    old = run(pit(5, 12), pit(10, 52, 200), pit(15, 52, 200))
    path = study(tmp_path, ("2022-06-01", old), ("2025-06-01", run(pit(15, 15), SHALLOW)), pipe={"location_class": 3})
    digs, anomalies = tables(path, "digs", "anomalies")
    assert by_joint(digs).query("urgency != 'scheduled'").rule.to_dict() == {10: "not_found"}
    assert by_joint(anomalies[anomalies.date == "2022-06-01"]).state.tolist() == ["cleared", "evaluate", "cleared"]


def test_a_dent_with_metal_loss_stays_one_until_a_tool_has_seen_both(tmp_path):
    both, dent = (
        flaw("Dent with metal loss", 5, 15, 80, 1.5, clock="12:00"),
        flaw("Dent", 5, None, 80, 1.5, clock="12:00"),
    )
    found = [
        urgencies(study(tmp_path / str(i), ("2023-06-01", run(both)), ("2025-06-01", run(*rows), detects)))[5]
        for i, (rows, detects) in enumerate(
            [([dent], DENTS), ([pit(5, 15, 80, clock="12:00")], LOSS), ([dent], EVERYTHING)]
        )
    ]
    assert found == ["immediate", "immediate", "evaluate"]


@pytest.mark.parametrize("later", ["2025-06-01", "2025-01-01", "2024-06-01"])
def test_a_calipers_dent_and_another_tools_metal_loss_in_it_are_one_anomaly(tmp_path, later):
    dent, loss = run(flaw("Dent", 5, None, 200, 1.5, clock="12:00")), run(pit(5, 15, clock="12:10", on_m=0.05))
    path = study(tmp_path, (later, loss, LOSS))
    pd.DataFrame(dent).to_csv(tmp_path / "caliper.csv", index=False)
    path.write_text(f'{path.read_text()}[[inspections]]\npipeline = "T"\nfile = "caliper.csv"\ndate = 2025-01-01\n')
    digs, anomalies = tables(path, "digs", "anomalies")
    assert digs.rule.tolist() == ["top_dent_with_damage"]
    assert anomalies.anomaly_id.nunique() == 1


def test_a_crack_tools_crack_adds_its_depth_to_earlier_metal_loss(tmp_path):
    loss, crack = run(pit(5, 35, 120)), run(flaw("Crack", 5, None, 120, crack=25))
    assert urgencies(study(tmp_path, ("2024-06-01", loss), ("2025-06-01", crack, CRACKS))) == {5: "immediate"}


def test_an_anomaly_in_a_pup_is_cut_out_but_an_immediate_one_asks_for_its_record(tmp_path):
    pups = np.sort(np.r_[WELDS_M, [at(joint) + side for joint in (5, 10) for side in (-1.5, 1.5)]])
    listings = ("2022-06-01", run(DEEP, pit(10, 52, 200))), ("2025-06-01", run(SHALLOW, welds=pups))
    assert by_joint(tables(study(tmp_path, *listings))).rule.to_dict() == {5: "cut_out"}
    km = at(5) / 1000
    cut = {"pipeline": "T", "start_km": km - 0.0015, "end_km": km + 0.0015, "date": "2022-08-01", "kind": "replaced"}
    assert urgencies(study(tmp_path / "b", *listings, repairs=[cut])) == {}


def test_with_no_welds_anomalies_are_carried_by_chainage_and_check_says_so(tmp_path):
    ends = f"end_km = {WELDS_M[-1] / 1000:.5f}"
    later = run(pit(20, 88, on_m=0.1), SHALLOW, welds=[])
    path = study(tmp_path, ("2023-06-01", run(DEEP, CRACK, pit(20, 85))), ("2025-06-01", later, ends))
    assert urgencies(path) == {5: "evaluate", 10: "immediate", 20: "immediate"}
    assert "by chainage alone" in command("check", path).stdout


def test_a_listing_of_part_of_the_line_says_nothing_of_the_rest(tmp_path):
    part = run(pit(30, 12), welds=WELDS_M[:50])
    assert urgencies(study(tmp_path, ("2023-06-01", run(DEEP, pit(70, 85))), ("2025-06-01", part))) == {
        5: "evaluate",
        70: "immediate",
    }


def _any_flaw(rng, joint):
    event = rng.choice(["Metal loss", "Metal loss", "Crack", "Dent", "Dent with metal loss", "Gouge"])
    sizes = {
        "depth": int(rng.uniform(5, 95)) if event not in ("Crack", "Dent") else None,
        "dent": round(rng.uniform(0.5, 8), 1) if "Dent" in event else None,
        "crack": int(rng.uniform(5, 70)) if event == "Crack" else None,
    }
    return flaw(str(event), joint, length=int(rng.uniform(10, 400)), **sizes)


@pytest.mark.parametrize("seed", range(4))
def test_later_listings_never_take_an_immediate_anomaly_off_the_list(tmp_path, seed):
    rng = np.random.default_rng(seed)
    first = ("2019-06-01", run(*(_any_flaw(rng, joint) for joint in range(2, 90))))
    then = tables(study(tmp_path / "then", first, as_of="2019-06-01")).query("urgency == 'immediate'")
    later = []
    for year in (2021, 2023, 2025)[: 1 + seed % 3]:
        joints = rng.choice(np.arange(2, 90), 50, replace=False)
        pups = [at(joint) + side for joint in np.setdiff1d(np.arange(2, 90, 9), joints) for side in (-1.5, 1.5)]
        rows = pd.DataFrame(run(*(_any_flaw(rng, joint) for joint in joints), welds=np.r_[WELDS_M, pups]))
        rows["Distance [m]"] *= rng.uniform(0.995, 1)
        later.append((f"{year}-06-01", rows, *[[], [LOSS], [DENTS], [CRACKS], [EVERYTHING]][rng.integers(5)]))
    now = tables(study(tmp_path / "now", first, *later)).set_index("anomaly_id").reindex(then.anomaly_id)
    assert len(then) > 20
    assert now.urgency.notna().all()
    assert now.overdue.all()
    assert (now.safe_pressure_mpa < 7).all()


def test_each_listing_is_matched_once(tmp_path, monkeypatch):
    calls, find = [], matching.find
    monkeypatch.setattr(matching, "find", lambda *given: calls.append(1) or find(*given))
    listings = [(f"{2016 + i}-06-01", run(*(pit(joint, 12 + i) for joint in range(i % 2, 60, 2)))) for i in range(8)]
    with assess(study(tmp_path, *listings)) as found:
        assert found.anomalies.anomaly_id.nunique() == 60
    assert len(calls) == 7
