"""The table of decisions, tied to the pipe that each is about."""

import numpy as np
import pandas as pd

from piperisk.errors import Problem, Problems, suggest
from piperisk.models.decisions import measures, orders
from piperisk.models.decisions.orders import REQUIRE, ROAD_WORKS, WITHDRAW
from piperisk.models.network.counted_services import is_counted
from piperisk.models.network.streets import Streets, plain
from piperisk.models.parameters import Parameters
from piperisk.models.previous.past_run import PastRun
from piperisk.models.types import Bools, Ints
from piperisk.questions import Question
from piperisk.readers.inputs.logs import has_gone, in_register, unknown_id
from piperisk.readers.inputs.register import nearest_name
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows, refuse
from piperisk.readers.types import Reading
from piperisk.text import Note

_ALL = ("all", "any", "all work", "전체")
_DOUBTS = {
    "idle-withdrawal": Note(
        "Withdrawals that meet no earlier decision, and so change nothing: {count}, such as row {row}. Are their "
        "pipe, measure and date right? To take work out of the programme, forbid it."
    ),
    "whole-withdrawal": Note(
        "Withdrawals that name only some years of a veto or of road works: {count}, such as row {row}. Is all of it "
        "taken back? To keep its other years, enter them again below the withdrawal."
    ),
    "decision-years": Note(
        "Decisions whose years had ended before they were made: {count}, such as row {row}. Are the years right?"
    ),
    "decision-street": Note(
        "Decisions whose segment the register has in another street or district: {count}, such as row {row}. Is that "
        "the right segment? They hold for it alone."
    ),
    "decision-pipe": Note(
        "Decisions about pipe that the register neither has nor shows as retired: {count}, such as row {row}. Was it "
        "renamed? They hold for no pipe."
    ),
}


def _check_words(reading: Reading, p: Parameters) -> None:
    rows = reading.frame
    rows["measure"] = rows.measure.str.lower().mask(lambda words: words.isin(_ALL)).str.replace(" ", "_")
    rows["value"] = rows.value.str.lower().str.replace(" ", "_").mask(lambda words: words == "yes")
    levels = {name: p.names(table) for name, table in measures.CHOICES.items()}
    known = [value in levels.get(measure, ()) for measure, value in zip(rows.measure, rows.value, strict=True)]
    faults = {
        "measure": (
            rows.measure.notna() & ~rows.measure.isin(orders.WORK),
            lambda row: (f'"{row.measure}" is no work that a programme holds.', suggest(row.measure, orders.WORK)),
        ),
        "decision": (
            (rows.decision == REQUIRE) & rows.measure.isna(),
            lambda _: ("The order names no work.", f'Give one of these as its "measure": {", ".join(orders.WORK)}.'),
        ),
        "value": (
            rows.value.notna() & ~((rows.decision == REQUIRE) & np.array(known, bool)),
            lambda row: (
                f'"{row.value}" says nothing here.',
                f"Leave it empty, or for an order give one of: {', '.join(levels.get(row.measure, ()))}."
                if row.measure in levels
                else "Leave it empty. Only an order for patrols or markers has a value.",
            ),
        ),
        "to_year": (
            rows.to_year < rows.from_year,
            lambda row: (f"It ends in {row.to_year:.0f}, before it starts.", "Swap or correct the two years."),
        ),
        "cost_share": (
            (rows.decision == ROAD_WORKS) & rows.measure.notna() & ~rows.measure.isin(orders.IN_THE_GROUND),
            lambda row: (f"Road works do not make {row.measure} cheaper.", "Leave the measure empty."),
        ),
        "segment_id": (
            rows[["segment_id", "street", "district"]].isna().all(axis=1),
            lambda _: ("The row names no pipe.", "Give a segment_id, a street or a district."),
        ),
    }
    columns = {"cost_share": "measure"}
    Problems(
        one for field, (bad, said) in faults.items() for one in refuse(reading, bad, columns.get(field, field), said)
    ).raise_any()


def _pipe_of(rows: pd.DataFrame, pipe: pd.DataFrame, register: Register) -> tuple[list[Ints], Bools]:
    """The positions in this pipe that each row is about. An id decides, and is astray if the register has it in another
    street or district than the row."""
    codes, spellings = pd.factorize(pipe.street)
    streets, mains = Streets(spellings.tolist()), ~np.asarray(is_counted(pipe))
    on_street, districts = np.append(streets.numbers, -1)[codes], in_register(rows.district, register)
    found, astray = [], []
    for row, district in zip(rows.itertuples(), districts.fillna(rows.district), strict=True):
        tests = [] if pd.isna(district) else [((pipe.district == district).to_numpy(), pipe.district)]
        if pd.notna(row.street):
            tests.append((np.isin(on_street, streets.find(plain(str(row.street)), False).streets), pipe.street))
        named = pd.notna(row.segment_id)
        here = pipe.segment_id == row.segment_id if named else np.all([mains, *(fits for fits, _ in tests)], axis=0)
        found.append(own := np.flatnonzero(here))
        astray.append(named and any((~fits[own] & told.iloc[own].notna()).any() for fits, told in tests))
    return found, np.array(astray, bool)


def place_decisions(reading: Reading, register: Register, previous: PastRun | None, p: Parameters) -> None:
    """Gives each row the `segments` in service that it is about, and the name of that `place`.

    Pipe that the register no longer has is no fault in a decision that an earlier review has seen.
    """
    _check_words(reading, p)
    rows, pipe = reading.frame, register.frame
    found, astray = _pipe_of(rows, pipe, register)
    rows["segments"], rows["astray"] = pd.Series(found, rows.index, object), astray
    rows["place"] = rows.segment_id.fillna(rows.street + (", " + rows.district).fillna("")).fillna(rows.district)
    rows["lost"] = rows.segments.map(len) == 0
    if register.retired is not None:
        rows["lost"] &= np.array([not len(own) for own in _pipe_of(rows, register.retired, register)[0]], bool)
    lost = rows.lost & ~has_gone(rows.segment_id, rows.date, register, previous)
    districts = in_register(rows.district, register)

    def no_such(field: str) -> list[Problem]:
        return refuse(
            reading,
            lost
            & rows.segment_id.isna()
            & (rows.street.isna() | rows.district.notna() & districts.isna()).eq(field == "district"),
            field,
            lambda row: (
                f'{register.file} has no pipe in "{row.place}".',
                f"Write it as the register does.{nearest_name(getattr(row, field), pipe[field])}",
            ),
        )

    unknown = refuse(
        reading, lost & rows.segment_id.notna(), "segment_id", lambda r: unknown_id(r.segment_id, register)
    )
    Problems([*unknown, *no_such("street"), *no_such("district")]).raise_any()
    spread = rows.segments.map(lambda own: pipe.district.iloc[own].nunique() > 1).astype(bool)
    note_rows(
        reading, spread, Note("{count} rows name a street that is in several districts, and hold for all (row {row}).")
    )


def in_order(reading: Reading, this_year: int) -> pd.DataFrame:
    """The decisions of all the study's files by date, less what was withdrawn. Those of one day stay as written."""
    table = orders.withdrawn(reading.frame.sort_values(["date", "part", "row"], ignore_index=True))
    withdraws, last = table.decision == WITHDRAW, orders.years_of(table)["last"]
    stands = ~withdraws & ~table.was_withdrawn
    doubts = {
        "idle-withdrawal": withdraws & ~table.took_back,
        "whole-withdrawal": table.took_more_years,
        "decision-years": stands & (last < table.date.dt.year),
        "decision-street": stands & table.astray & (last >= this_year),
        "decision-pipe": stands & table.lost & (last >= this_year),
    }
    for topic, doubted in doubts.items():
        for part, rows in table[doubted].groupby("part").row:
            own, text = reading.files[int(part)], _DOUBTS[topic].template
            note = Note(text, {"count": len(rows), "row": int(rows.min())})
            own.asked.append(Question(topic, note, own.file, own.sheet))
    return table
