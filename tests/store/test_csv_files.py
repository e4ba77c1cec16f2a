import csv
import io

import numpy as np
import pandas as pd

from piperisk.store.csv_files import write_frame


def written(frame):
    stream = io.BytesIO()
    write_frame(frame, stream)
    return stream.getvalue()


def test_text_is_inert_and_otherwise_as_typed():
    names = ["=1+1", "@x", "-2+3", 'O\'Neil, "Sr"', "a\nb", "</script><b>", "007"]
    rows = list(csv.reader(io.StringIO(written(pd.DataFrame({"name": names, "n": -1.5})).decode())))
    assert [row[0] for row in rows[1:]] == ["'=1+1", "'@x", "'-2+3", *names[3:]]
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_korean_gets_the_mark_that_excel_needs_and_unknown_stays_blank():
    assert written(pd.DataFrame({"a": ["배관"], "b": [np.nan]})) == "\ufeffa,b\n배관,\n".encode()
    assert written(pd.DataFrame({"a": ["x"], "b": [True]})) == b"a,b\nx,true\n"
