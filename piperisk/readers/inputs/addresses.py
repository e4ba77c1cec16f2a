"""Placing the leaks and tickets that give an address or a street, and saying how each entry was placed."""

import numpy as np
import pandas as pd

from piperisk.models.network import on_streets
from piperisk.models.parameters import Parameters
from piperisk.questions import Question
from piperisk.readers.tables.bad_rows import note_rows
from piperisk.readers.types import Reading
from piperisk.text import Note


def _texts(frame: pd.DataFrame) -> list[pd.Series]:
    """The address; then with the street, since it may be only a number; then the street with its own number."""
    street = (frame.house_number + " " + frame.street).fillna(frame.street)
    street = street.mask(frame.street.str.contains("[가-힣]"), (frame.street + " " + frame.house_number).fillna(street))
    number_only = frame.address.where(~frame.address.str.contains(r"\d\w? +[^\W\d]{2}"))
    at_corner = (street + " & " + frame.cross_street).fillna(street)
    return [frame.address, number_only + " " + frame.street, frame.street + " " + number_only, at_corner]


def place_by_address(reading: Reading, pipe: pd.DataFrame, p: Parameters) -> None:
    """Fills in `segment` or `among` where neither the id nor the coordinates gave one, and `placed_by` everywhere."""
    frame, blank = reading.frame, pd.Series(None, reading.frame.index, "str")
    texts, pipe = _texts(frame), pipe[pipe.street.notna()].reset_index(drop=True)
    own = {name: frame.get(name, blank) for name in ("material", "other_material", "service")}
    typed = (frame.address + ", " + frame.street).fillna(frame.address).fillna(texts[-1])
    by = np.select([frame.moved_m.notna(), frame.segment.notna()], ["coordinates", "segment_id"], "")
    found = frame[["segment", "district"]].assign(
        among=blank, placed_by=blank.mask(by != "", by), street=blank, near=False, doubt=blank
    )
    wanted = frame.segment.isna() & typed.notna()
    if wanted.any() and pipe.empty:
        note = Note("{count} rows give an address, but the register has no streets to place them on (row {row}).")
        note_rows(reading, wanted, note)
    elif wanted.any():
        known = frame.district.where(frame.district.isin(pipe.district))  # any other cannot speak against an address
        entries = frame[["date"]].assign(**own, district=known)[wanted]
        placed = on_streets.place([text[wanted] for text in texts], entries, pipe, p)
        placed["district"] = entries.district.fillna(placed.district).fillna(
            frame.district.where(placed.placed_by.isna())
        )
        found = pd.concat([found[~wanted], placed]).sort_index()
    found["placed_by"] = found.placed_by.mask(found.placed_by.isna() & found.district.notna(), "district")
    reading.frame = frame.assign(**found, address=typed)
    if len(doubted := reading.frame[reading.frame.doubt.notna()]):
        text = Note(
            "Addresses in doubt: {count}, such as {address} in row {row}. `piperisk check` lists them, with what "
            "speaks against each. Are they right?",
            {"count": len(doubted), "address": f'"{doubted.address.iloc[0]}"', "row": int(doubted.row.iloc[0])},
        )
        column = reading.headers.get("address", reading.headers.get("street"))
        reading.asked.append(Question("addresses", text, reading.file, reading.sheet, column))
