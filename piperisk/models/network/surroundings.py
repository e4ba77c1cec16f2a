"""The people beside a line and its safety class, where the register gives only its location class or its area."""

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import STEELS, Array, Bools

_BUILT_UP = ("residential", "commercial")
_TOWN_CLASS = 3
_BY_CLASS = "people.per_ha_by_class"


def class_contradicts_area(segments: pd.DataFrame, p: Parameters) -> Bools:
    """Steel in open country by its class, and in a town by its area or by more people than class 3 has. For the
    register as it was given."""
    built_up = segments.area.isin(_BUILT_UP) | (segments.people_per_ha > p[f"{_BY_CLASS}.{_TOWN_CLASS}"])
    return (segments.material.isin(STEELS) & (segments.location_class < _TOWN_CLASS) & built_up).to_numpy()


def _is_hca(rows: pd.DataFrame) -> Bools:
    return rows.hca.astype("boolean").fillna(False).to_numpy(bool)


def safety_class_of(rows: pd.DataFrame, p: Parameters) -> pd.Series:
    """The strictest safety class that `segment.location_class` gives each one's class; blank if it gives none. A high
    consequence area has at least that of class 3."""
    table, classes = "segment.location_class", rows.location_class.clip(lower=_TOWN_CLASS * _is_hca(rows))
    return classes.map({p[f"{table}.{name}"]: name for name in p.names(table)}).astype("str")


def _of_class(location_class: Array, p: Parameters) -> Array:
    return np.asarray(p.lookup(_BY_CLASS, location_class.astype(int)))


def people_beside_lines(rows: pd.DataFrame, has_class: Bools, has_area: Bools, p: Parameters) -> Array:
    """People per hectare beside transmission pipe, for `rows` that hold the default of their area.

    A class that is given takes the figure with which the share of people harmed was fitted. If the area is given too,
    the higher holds. A high consequence area has at least the figure of class 3.
    """
    people = rows.people_per_ha.to_numpy(float, copy=True)
    if has_class.any():
        own = _of_class(rows.location_class.to_numpy()[has_class], p)
        people[has_class] = np.maximum(own, (people * has_area)[has_class])
    if (hca := _is_hca(rows)).any():
        people[hca] = np.maximum(people[hca], p[f"{_BY_CLASS}.{_TOWN_CLASS}"])
    return people


def people_range(rows: pd.DataFrame, p: Parameters) -> tuple[Array, Array]:
    """The fewest and the most people per hectare that there may be, where their number is only assumed.

    It runs to the figures of the next classes, and above class 4 to the densest area's default. Where nothing at all is
    known of the surroundings it starts from class 1.
    """
    own, classes = rows.people_per_ha.to_numpy(float), rows.location_class.to_numpy(int)
    unknown = np.all([rows.assumed.str.contains(name) for name in ("area", "safety_class", "location_class")], axis=0)
    densest = p.lookup("segment.people_per_ha", p.names("segment.people_per_ha")).max()
    low = _of_class(np.where(unknown, 1, np.maximum(classes - 1, 1)), p)
    high = np.where(classes < 4, _of_class(np.minimum(classes + 1, 4), p), densest)
    return np.minimum(low, own), np.maximum(high, own)
