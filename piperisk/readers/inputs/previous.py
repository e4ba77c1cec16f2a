"""The previous run, against the study that names it."""

from collections.abc import Iterator, Mapping

import pandas as pd

from piperisk.errors import InputError, Problem
from piperisk.models.previous import follow_up
from piperisk.models.previous.past_run import PastRun
from piperisk.questions import Question
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.types import Reading
from piperisk.study import Study
from piperisk.text import Note

MISSING = "missing-digs"


def check_date(previous: PastRun, study: Study, label: str) -> None:
    if previous.as_of > study.as_of:
        message = f"the previous run is of {previous.as_of}, which is after this review's date of {study.as_of}."
        raise InputError(Problem(label, message, "Move as_of on, or name an earlier run as previous."))


def followed_digs(previous: PastRun, inputs: Inputs) -> pd.DataFrame:
    """Each of its digs, with the `feature` that it was judged by, or -1 if this study does not have that anomaly; and
    then whether its pipe is `retired`."""
    digs, others = previous.digs, inputs.unlisted_features()
    rows = [
        one.reading.frame[["row", "distance_m"]].assign(
            pipeline=one.spec.pipeline, listing_date=pd.Timestamp(one.spec.date)
        )
        for one in inputs.listings
    ]
    listed = pd.concat([*rows, pd.DataFrame(index=others.index)], ignore_index=True)
    feature, gone = follow_up.features_of(digs, listed, inputs.history), inputs.retired
    ids = digs.segment_id
    retired = ids.isin([] if gone is None else gone.segment_id) & ~ids.isin(inputs.segments.frame.segment_id)
    return digs.assign(feature=feature, retired=retired & (feature < 0))


def fewer_rows(previous: PastRun, read: Mapping[str, Reading], label: str) -> Iterator[Question]:
    """A new year's file is easily named in place of the last, and not beside it."""
    for kind, then, last in previous.records.itertuples(index=False):
        days = read[kind].frame["done" if kind == "measures" else "date"] if kind in read else pd.Series(dtype="M8[s]")
        if (now := int((~(days > last)).sum())) < then:
            text = Note(
                "Rows of inputs.{key} up to {day}: the previous review had {then}, and this one has {now}. Was a file "
                "left out? List the earlier years' files beside the new one.",
                {"key": kind, "day": str(last.date()), "then": then, "now": now},
            )
            yield Question("fewer-rows", text, label)


def questions(previous: PastRun, digs: pd.DataFrame, inputs: Inputs, label: str) -> list[Question]:
    found, pieces, pipe = [], previous.pieces, inputs.all_pipe()
    if not (pieces.segment_id.isin(pipe.segment_id).any() or (pieces.chained.any() and pipe.start_km.notna().any())):
        text = Note(
            "The previous run, of {day}, has no segment of this register. Is it of this network?",
            {"day": str(previous.as_of)},
        )
        found.append(Question("other-network", text, label))
    if len(lost := digs[(digs.feature < 0) & ~digs.retired].sort_values(["due", "anomaly_id"])):
        text = Note(
            "Anomalies that were to be dug or evaluated, and that no file of this study has: {count}, such as {name}. "
            "Was their listing, survey or dig taken out? Put it back, or confirm that they need no work.",
            {"count": len(lost), "name": follow_up.names(lost).iloc[0]},
        )
        found.append(Question(MISSING, text, label))
    return found
