"""A synthetic line of uneven joints, and listings of it."""

from pathlib import Path

import numpy as np
import pandas as pd

from piperisk import assess
from tests.running import TRUNK, feature, write_study

FIELD = Path(__file__).parents[1] / "reference" / "field"
WELDS_M = np.r_[0, np.cumsum(np.random.default_rng(21).uniform(8, 13, 95).round(2))].round(2)
LINE = {**TRUNK, "end_km": round(WELDS_M[-1] / 1000, 5), "seam": "saw"}
LOSS, DENTS, CRACKS = (f'detects = ["{name}"]' for name in ("metal_loss", "dent", "crack"))
EVERYTHING = 'detects = ["metal_loss", "dent", "crack"]'


def at(joint):
    """4 m into this joint."""
    return round(WELDS_M[joint] + 4, 2)


def flaw(event, joint, depth=None, length=20, dent=None, crack=None, clock="3:00", on_m=0.0):
    more = {"Dent depth [%]": dent, "Crack depth [%]": crack, "O'clock": clock, "Width [mm]": 30}
    return feature(round(at(joint) + on_m, 3), depth, length, event, **more)


def pit(joint, depth, length=20, **more):
    return flaw("Metal loss", joint, depth, length, **more)


def run(*flaws, welds=WELDS_M):
    rows = [*(feature(weld, event="Girth weld") for weld in welds), *flaws]
    return sorted(rows, key=lambda row: row["Distance [m]"])


def study(folder, *inspections, as_of="2026-01-01", extra="", pipe=None, **logs):
    path = write_study(folder, [{**LINE, **(pipe or {})}], extra, inspections, **logs)
    path.write_text(path.read_text().replace("as_of = 2026-01-01", f"as_of = {as_of}\nhorizon_years = 10"))
    return path


def tables(path, *names):
    with assess(path) as found:
        frames = [getattr(found, name) for name in names or ["digs"]]
    return frames if len(frames) > 1 else frames[0]


def by_joint(rows):
    return rows.set_index(pd.Index(np.searchsorted(WELDS_M, rows.distance_m) - 1)).sort_index()


def urgencies(path):
    return by_joint(tables(path)).urgency.astype(str).to_dict()
