"""What a stage may and may not do."""

from dataclasses import dataclass

import duckdb
import pandas as pd
import pytest

from piperisk.assessment.calculation import Calculation, Stage, Store
from piperisk.models.parameters import Parameters
from piperisk.parameters import load_parameters
from piperisk.store.database import Database
from piperisk.store.tables import Output, Tables
from tests.running import MAIN, as_in_a_run, write_study


@dataclass(frozen=True)
class First:
    tables: Tables


def first(out: Output, p: Parameters) -> First:
    out.db.create("numbers", pd.DataFrame({"seed": [p["seed"]]}))
    return First(out.tables)


def worked_out(function):
    calculation = Calculation(
        [Stage(first, ""), Stage(function, "")], Store(Database()), {Parameters: load_parameters()}
    )
    calculation[First]
    return calculation[int]


def test_a_stage_sees_only_the_tables_of_the_stages_that_it_names():
    def named(out: Output, _: First) -> int:
        return len(out.db.frame("FROM numbers"))

    def unnamed(out: Output) -> int:
        return len(out.db.frame("FROM numbers"))

    assert worked_out(named) == 1
    with pytest.raises(duckdb.CatalogException):
        worked_out(unnamed)


def test_a_stage_cannot_change_the_tables_that_it_is_given():
    def deletes(given: First) -> int:
        return len(given.tables.frame("DELETE FROM numbers RETURNING *"))

    def adds(out: Output, _: First) -> int:
        out.db.insert("numbers", {"seed": [1]})

    with pytest.raises(duckdb.Error, match="read-only"):
        worked_out(deletes)
    with pytest.raises(duckdb.CatalogException):
        worked_out(adds)


def test_a_column_is_neither_dropped_nor_left_blank_in_silence():
    with Database() as db:
        db.execute("CREATE TABLE t (a INTEGER, b INTEGER)")
        with pytest.raises(KeyError, match="no column c"):
            db.insert("t", {"a": [1], "c": [2]})
        with pytest.raises(KeyError, match="b"):
            db.fill("t", pd.DataFrame({"a": [1], "c": [2]}))
        assert db.frame("FROM t").empty


def test_reading_a_parameter_changes_nothing():
    p = load_parameters()
    before = repr(vars(p))
    assert p["seed"] == p.traced()["seed"]
    assert repr(vars(p)) == before


def test_the_parameters_in_use_leave_out_those_that_were_only_tried(tmp_path):
    scenario = '[[scenarios]]\nname = "PE"\nreplace_pe = true\npatrol = "yearly"\n'
    with as_in_a_run(write_study(tmp_path, [{**MAIN, "patrol": "daily"}], scenario)) as review:
        used = set(review.frame("FROM parameters WHERE used").key)
    assert {"corrosion.leaks_per_km_yr.steel", "excavation.patrol_misses.daily", "segment.cover_m"} <= used
    assert not {"corrosion.leaks_per_km_yr.pe", "excavation.patrol_misses.yearly", "digs.excavation_gap_m"} & used
