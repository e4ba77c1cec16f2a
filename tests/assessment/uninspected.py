"""Synthetic steel that no tool has run through, and studies of it."""

from pathlib import Path

import pandas as pd

import piperisk

CASES = Path(__file__).parents[1] / "reference" / "field" / "no_ili"
STEEL = {"material": "steel", "diameter_mm": 318.5, "wall_mm": 6.9, "pressure_mpa": 0.85, "installed": 1989}
STEEL |= {"area": "residential", "coated": "yes", "cathodic_protection": "yes"}
SURVEYED = "2025-06-01"


def lines(names="AB", kms=4, **columns):
    """Lines of 1 km segments, A0, A1 and so on."""
    rows = [(f"{name}{km}", name, km, km + 1) for name in names for km in range(kms)]
    return pd.DataFrame(rows, columns=["segment_id", "pipeline", "start_km", "end_km"]).assign(**STEEL | columns)


def mains(count=3, **columns):
    """Mains of 300 m with no chainage, M0, M1 and so on."""
    return pd.DataFrame({"segment_id": [f"M{n}" for n in range(count)], "length_km": 0.3, **STEEL, **columns})


def assess(folder, keys="", as_of="2026-01-01", **tables):
    """`keys` follow those of [inputs]. A table is a frame, or a list of rows."""
    frames = {name: pd.DataFrame(rows) for name, rows in ({"segments": lines()} | tables).items()}
    observed = "observed_from = 2016-01-01" if "incidents" in tables else ""
    (study := folder / "study.toml").write_text(
        f"as_of = {as_of}\nhorizon_years = 10\n[inputs]\n{observed}\n{keys}", "utf-8"
    )
    return piperisk.assess(study, **frames)


def corrosion(found):
    return found.segments.set_index("segment_id").corrosion_per_yr


def indication(km=1.42, ir=72, mv=-620, date=SURVEYED, **more):
    return {"pipeline": "A", "chainage_km": km, "date": date, "ir_pct": ir, "potential_mv": mv, **more}


def dig(km=1.42, date="2025-08-01", kind="examined", **more):
    return {"pipeline": "A", "start_km": km - 0.001, "end_km": km + 0.001, "date": date, "kind": kind, **more}


def reading(mv, date="2025-05-10", segment="A1", kind="off", electrode="cse", **more):
    return {"segment_id": segment, "date": date, "potential_mv": mv, "reading": kind, "electrode": electrode, **more}
