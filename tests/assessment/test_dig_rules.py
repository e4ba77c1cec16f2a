"""The dig rules: the reference case, the edge of each rule, and what must never make a dig less urgent."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from piperisk import data
from piperisk.errors import InputError
from tests.assessment.by_hand import modified_b31g_mpa
from tests.running import TRUNK, assessed, feature, listing, write_study

CASE = Path(__file__).parents[1] / "reference" / "field" / "digs"
RANK = {"immediate": 0, "one_year": 1, "two_year": 2, "evaluate": 3, "scheduled": 4, "none": 5}
DENT = "Dent depth [%]"


def dug(study, *names):
    with assessed(study) as review:
        found = [review.frame(f"FROM {name}") for name in names or ["dig_results"]]
    return found if len(found) > 1 else found[0]


def case(folder, old="", new=""):
    study = shutil.copytree(CASE, folder / "case") / "study.toml"
    study.write_text(study.read_text().replace(old, new))
    return study


def judged(folder, rows, extra="", listed="2026-01-01", inputs="", **pipe):
    """One line for each of these anomalies, laid 20 m apart."""
    places = 20 * np.arange(1, len(rows) + 1)
    rows = listing(*({**feature(at), **row} for at, row in zip(places, rows, strict=True)))
    found = dug(write_study(folder, [{**TRUNK, **pipe}], extra, [(listed, rows)], inputs))
    found = found.set_index("distance_m").reindex(places).reset_index(drop=True)
    return found.fillna({"urgency": "none", "due": pd.Timestamp("2200-01-01")})


def row(event="Metal loss", depth=None, length=None, dent=None, clock=None):
    made = {**feature(0, depth, length, event), DENT: dent, "O'clock": clock}
    return dict(list(made.items())[1:])


def patch(ratio, event="Metal loss"):
    """400 mm long, and with its tolerance as deep as bursts at this multiple of 7 MPa."""
    return row(event, 100 * brentq(lambda mm: modified_b31g_mpa(mm, 400) - 7 * ratio, 0, 9.5) / 9.5 - 10, 400)


@pytest.mark.parametrize("as_of", ["2025-09-01", "2026-03-01", "2026-08-31"])
def test_the_reference_case_on_any_review_date(tmp_path, as_of):
    digs, counts, kms = dug(case(tmp_path, "2026-03-01", as_of), "dig_results", "anomaly_counts", "km_results")
    expected = pd.read_csv(CASE / "expected.csv", parse_dates=["due"]).dropna().sort_values(["due", "row"])
    columns = ["row", "urgency", "due"]
    assert digs[columns].to_numpy().tolist() == expected[columns].to_numpy().tolist()
    assert digs.overdue.tolist() == (expected.due < as_of).tolist()
    assert counts.iloc[0, 2:7].tolist() == [11, 8, 2, 1, 0]
    assert kms.urgent_digs[0] == (6 if as_of < "2025-10" else 8)


def test_time_runs_from_discovery(tmp_path):
    digs = dug(case(tmp_path, "date = 2025-09-01", "date = 2025-09-01\ndiscovered = 2025-11-20"))
    assert digs.due.unique().strftime("%F").tolist() == ["2025-11-20", "2025-12-20", "2026-11-20"]
    with pytest.raises(InputError, match="before its date"):
        dug(case(tmp_path / "b", "date = 2025-09-01", "date = 2025-09-01\ndiscovered = 2025-08-20"))


def test_the_day_on_which_a_pit_grows_too_deep_stays_when_it_has_passed(tmp_path):
    found = []
    for as_of in ("2026-01-01", "2027-06-01", "2032-01-01"):
        study = write_study(tmp_path / as_of, [TRUNK], "", [("2026-01-01", listing(feature(50, 58, 10)))])
        study.write_text(study.read_text().replace("as_of = 2026-01-01", f"as_of = {as_of}"))
        found.append(dug(study).iloc[0])
    assert len({one.due for one in found}) == 1
    assert [(one.urgency, one.overdue) for one in found[1:]] == [("scheduled", False), ("immediate", True)]


def test_each_rule_turns_at_its_figure_outside_a_high_consequence_area(tmp_path):
    seam, weld = "Metal loss on seam weld", "Metal loss on girth weld"
    cases = [
        (patch(1.24, seam), "seam_metal_loss_burst"),
        (patch(1.26, seam), "metal_loss_at_weld_or_crossing"),
        (patch(1.38, weld), "metal_loss_at_weld_or_crossing"),
        (row("Dent with metal loss", 10, 50, 1, "4:00"), "top_dent_with_damage"),
        (row("Dent with metal loss", 10, 50, 1, "4:10"), "bottom_dent_with_damage"),
        (row("Dent with metal loss", 10, 50, 1, "8:00"), "top_dent_with_damage"),
        (row("Dent with metal loss", None, 50, 1, "6:00"), "unsized_metal_loss"),
        (row("Dent", None, 50, 6.1), "top_dent_depth"),
        (row("Dent", None, 50, 6.1, "6:00"), "bottom_dent_depth"),
        (row("Dent", None, 50), "unsized_dent"),
        (row("Crack", 40.5, 10), "crack_depth"),
        (row("Crack", 35, 900), "crack_burst"),
        (row("Lamination"), "no_rule"),
    ]
    found = judged(tmp_path, [one for one, _ in cases], hca="no", location_class=1)
    assert found.rule.tolist() == [rule for _, rule in cases]
    assert (found.urgency[4], found.due[4]) == ("two_year", pd.Timestamp("2028-01-01"))
    clear = judged(tmp_path / "b", [patch(1.40, weld), patch(1.24, seam)], location_class=1, seam="saw")
    assert clear.urgency.tolist() == ["scheduled"] * 2


def test_small_pipe_has_dent_limits_in_millimetres(tmp_path):
    rows = [row(event, None, 50, 100 * mm / 273.1) for event, mm in (("Dent", 12.8), ("Dent", 12.6))]
    rows += [row("Dent on girth weld", None, 50, 100 * mm / 273.1) for mm in (6.4, 6.3)]
    assert judged(tmp_path, rows, diameter_mm=273.1).urgency.tolist() == ["one_year", "none"] * 2


def test_the_safe_pressure_goes_by_class_and_is_cut_from_the_operating_pressure(tmp_path):
    rows = [patch(1.05), row("Dent with metal loss", None, None, 1)]
    for pipe, factor in (({"design_factor": 0.6}, 0.5), ({"design_factor": 0.4}, 0.4)):
        found = judged(tmp_path / str(factor), rows, operating_mpa=6, location_class=3, **pipe)
        np.testing.assert_allclose(found.safe_pressure_mpa, [factor * 1.05 * 7, 0.8 * 6], rtol=1e-3)


def test_what_is_worse_or_unknown_is_never_less_urgent(tmp_path):
    rng = np.random.default_rng(14)
    events = ["Metal loss", "Metal loss on seam weld", "Crack", "Dent", "Dent with metal loss", "Dent on girth weld"]
    drawn = []
    for event in rng.choice(events, 140):
        flawed, dented = event not in ("Dent", "Dent on girth weld"), event.startswith("Dent")
        sizes = (
            rng.uniform(5, 60) if flawed else np.nan,
            rng.uniform(10, 300),
            rng.uniform(0.5, 7) if dented else np.nan,
        )
        drawn.append((event, *sizes, f"{rng.integers(1, 13)}:00"))

    def outcome(name, change=lambda *one: one, extra="", **pipe):
        rows = [row(*change(*one)) for one in drawn]
        return judged(tmp_path / name, rows, extra, "2025-01-01", **{"hca": "no", "seam": "saw", **pipe})

    base = outcome("base")
    assert base.urgency.nunique() == 5
    worse = {
        "deeper": outcome("deeper", lambda e, d, n, dent, c: (e, 1.3 * d, n, 1.3 * dent, c)),
        "longer": outcome("longer", lambda e, d, n, dent, c: (e, d, 3 * n, dent, c)),
        "tolerance": outcome("tolerance", extra="[model]\ncorrosion.depth_tolerance_pct = 20\n"),
        "clock": outcome("clock", lambda *one: one[:4]),
        "seam": outcome("seam", seam=None),
        "hca": outcome("hca", hca=None),
    }
    for name, found in worse.items():
        assert (found.urgency.map(RANK) <= base.urgency.map(RANK)).all(), name
        assert (found.due <= base.due)[base.urgency != "evaluate"].all(), name
    no_depth = outcome("no depth", lambda e, d, n, dent, c: (e, None, n, None, c))
    no_length = outcome("no length", lambda e, d, n, dent, c: (e, d, None, dent, c))
    assert (no_depth.urgency != "none").all()
    assert (no_length.urgency != "none")[[not np.isnan(one[1]) for one in drawn]].all()


def test_a_study_can_bring_its_own_rules_and_cannot_clear_by_silence(tmp_path):
    own = '[[rules]]\nrule = "ours"\nurgency = "immediate"\nreason = "deep"\nsize = "loss_depth_share"\nover = 0.4\n'
    (tmp_path / "rules.toml").write_text(own)
    rows, inputs = [row(depth=35, length=20), row(depth=10, length=20)], 'dig_rules = "rules.toml"'
    assert judged(tmp_path, rows, inputs=inputs).rule.tolist() == ["ours", "no_rule"]
    shutil.copy(data.FOLDER / "dig_rules.toml", tmp_path / "rules.toml")
    assert judged(tmp_path, rows, inputs=inputs).equals(judged(tmp_path / "b", rows))
    (tmp_path / "rules.toml").write_text(own.replace("loss_depth_share", "loss_depth"))
    with pytest.raises(InputError, match=r'(?s)rules\.toml, row 1: rule 1: size cannot.*"loss_depth_share"'):
        judged(tmp_path, rows, inputs=inputs)
