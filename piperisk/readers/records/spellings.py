"""What a register writes in several ways, or too briefly: one name, and a year with no century."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from piperisk.models.network.streets import name_of, plain
from piperisk.readers.tables.table import Table
from piperisk.text import Note

_OLD = ("iron", "bare_steel")  # materials that have hardly been laid for gas since 2000


def _line_key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().rstrip(".").split())


def name_key(text: str) -> str:
    """What is left of a name without its case, its spacing, and the marks between its words. Numbers stay apart."""
    return re.sub(r"(?<=[^\W\d_])[-_.,'’ ]+(?=\w)|(?<=\d)[-_ ]+(?=[^\W\d_])", "", _line_key(text))


def _street_key(text: str) -> object:
    """ "Mill St." is "Mill Street"."""
    return name_of(plain(text)) if re.fullmatch(r"\w[-\w .,'’#]*", text) else _line_key(text)


def unify_names(table: Table, frame: pd.DataFrame) -> None:
    """Takes "north" and "North" as one name. As two, their overlaps would go unseen and their leaks be learned from
    apart. Each takes its commonest spelling."""
    keys: dict[str, Callable[[str], object]] = {"pipeline": _line_key}
    if not table.origin.layout.format_1:
        keys |= {"district": name_key, "operator": name_key, "street": _street_key}
    changed = np.zeros(len(frame), bool)
    for name, same in keys.items():
        counts, usual = frame[name].value_counts().to_dict(), dict[object, str]()
        texts = sorted(
            map(str, counts), key=lambda text: (-counts[text], text.isupper() or text.islower(), -len(text), text)
        )
        spellings = {text: usual.setdefault(same(text), text) for text in texts}
        if len(usual) < len(spellings):
            unified = frame[name].map(spellings).astype("str")
            changed |= (frame[name].notna() & (unified != frame[name])).to_numpy()
            frame[name] = unified
    note = Note("{count} rows spell a name in another case or spacing, and take the usual spelling (row {row}).")
    table.note_rows(changed, note)


def add_centuries(table: Table, frame: pd.DataFrame, this_year: int) -> None:
    """No pipe was laid in the future. Iron and bare steel of '12 are taken to be of 1912, and are asked about."""
    layout, short = table.origin.layout, np.zeros(len(frame), bool)
    for column in () if layout.format_1 else table.columns.get("installed", []):
        texts, codes = column.cells.distinct
        short |= np.array([bool(text) and not re.search(r"\d{4}|\d[,. ]\d{3}", text) for text in texts])[codes]
    short &= (frame.installed >= 2000).to_numpy() & table["installed"].notna().to_numpy()
    future = short & (frame.installed > this_year + 1) & (frame.material != "pe")
    unsure = short & ~future & frame.material.isin(_OLD)
    frame["installed"] -= 100 * (future | (unsure & (layout.century != 2000)))
    table.note_rows(future, Note("{count} years have two digits, and are of the 1900s, not the future (row {row})."))
    if unsure.any() and layout.century is None:
        text = Note(
            "Iron or bare steel has a year of two digits, such as {year} in row {row}: {count} segments. Was it laid "
            "in the 1900s? Until you say, it was.",
            {
                "count": int(unsure.sum()),
                "year": f"{frame.installed[unsure].iloc[0] % 100:02.0f}",
                "row": int(table.rows[unsure][0]),
            },
        )
        key = table.origin.key("", "century", "In which century?", [1900, 2000])
        table.origin.question("century", text, table.header("installed"), [key], "century")
