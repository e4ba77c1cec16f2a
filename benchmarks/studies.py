"""Large synthetic studies."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

_HEAD = 'name = "Synthetic, for timing"\nas_of = 2026-01-01\n[inputs]\nsegments = "segments.csv"\n'


def trunk_lines(folder: Path, defects: int) -> Path:
    """Ten inspected lines, with 200 defects to the kilometre and a segment to every five."""
    folder.mkdir()
    rng, km, text = np.random.default_rng(0), defects // 2000, _HEAD
    lines, starts = np.divmod(np.arange(10 * km // 5), km // 5)
    pipe = {
        "material": "steel",
        "grade": "X65",
        "diameter_mm": 609.6,
        "wall_mm": 9.5,
        "pressure_mpa": 7,
        "installed": 1985,
    }
    where = {"segment_id": np.arange(len(lines)), "pipeline": lines, "start_km": 5 * starts, "end_km": 5 * starts + 5}
    area = rng.choice(["green", "rural", "industrial"], len(lines))
    pd.DataFrame({**where, **pipe, "area": area}).to_csv(folder / "segments.csv", index=False)
    for line in range(10):
        count = defects // 10
        listing = {
            "Distance [m]": np.sort(rng.uniform(0, 1000 * km, count)).round(2),
            "Event": "Metal loss",
            "Depth [%]": np.minimum(10 + rng.exponential(6, count), 78).round(),
            "Length [mm]": rng.lognormal(3.7, 0.7, count).round(),
            "Width [mm]": rng.lognormal(3.5, 0.5, count).round(),
            "Orientation [deg]": rng.integers(0, 360, count),
        }
        pd.DataFrame(listing).to_csv(folder / f"{line}.csv", index=False)
        text += f'[[inspections]]\npipeline = "{line}"\nfile = "{line}.csv"\ndate = 2025-01-01\nend_km = {km}\n'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def city(folder: Path, segments: int, mapped_leaks: int = 0, named_streets: bool = False) -> Path:
    """Streets of 20 m segments with geometry, in 25 districts, with valves and a located leak log.

    With `mapped_leaks`, the log has that many, given by coordinates a few metres off their mains.
    """
    folder.mkdir()
    rng, ids, side = np.random.default_rng(0), np.arange(segments), int(np.sqrt(segments))
    street, along = np.divmod(ids, side)
    start = np.column_stack([127 + along * 2.25e-4, 37.4 + street * 1.8e-4])
    register = {
        "segment_id": ids,
        "district": street * 25 // (side + 1),
        **({"street": [f"Street {number}" for number in street]} if named_streets else {}),
        "material": rng.choice(["pe", "steel", "iron"], segments, p=[0.6, 0.37, 0.03]),
        "diameter_mm": rng.choice([110, 160, 225], segments),
        "pressure_mpa": rng.choice([0.0025, 0.1, 0.4], segments),
        "installed": rng.integers(1970, 2020, segments),
        "cover_m": rng.uniform(0.6, 1.5, segments).round(1),
        "area": rng.choice(["residential", "commercial", "industrial"], segments),
        "geometry": shapely.to_wkt(shapely.linestrings(np.stack([start, start + [2.25e-4, 0]], axis=1)), 7),  # noqa: RUF005
    }
    pd.DataFrame(register).to_csv(folder / "segments.csv", index=False)
    pd.DataFrame({"segment_id": ids[::50], "kind": "ball_valve"}).to_csv(folder / "equipment.csv", index=False)
    leaks = {"date": "2020-06-01", "segment_id": ids[::100]}
    if mapped_leaks:
        weight = rng.gamma(1, 1, segments) * np.where(register["material"] == "iron", 20, 1)
        at = start[rng.choice(segments, mapped_leaks, p=weight / weight.sum())] + rng.normal(
            [1.1e-4, 0], 3e-5, (mapped_leaks, 2)
        )
        days = np.datetime64("2016-01-01") + rng.integers(0, 3650, mapped_leaks)
        leaks = {"date": days, "longitude": at[:, 0].round(7), "latitude": at[:, 1].round(7)}
    causes = rng.choice(["corrosion", "excavation", "ground", "equipment"], mapped_leaks or len(ids[::100]))
    pd.DataFrame({**leaks, "cause": causes}).to_csv(folder / "incidents.csv", index=False)
    logs = 'equipment = "equipment.csv"\nincidents = "incidents.csv"\nobserved_from = 2016-01-01\n'
    (folder / "study.toml").write_text(_HEAD + logs)
    return folder / "study.toml"
