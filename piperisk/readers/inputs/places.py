"""Putting a survey's rows and a crew's digs on their pipe: by chainage, by id, by coordinates or by address."""

import numpy as np
import pandas as pd

from piperisk.errors import Problem, Problems
from piperisk.models.network import among
from piperisk.models.parameters import Parameters
from piperisk.models.types import STEELS
from piperisk.readers.inputs import logs, register
from piperisk.readers.inputs.addresses import place_by_address
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows, refuse_or_leave_out_few
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import Reading
from piperisk.study import Study
from piperisk.text import Note


def segments_at(pipeline: pd.Series, chainage_km: pd.Series, segments: pd.DataFrame) -> pd.DataFrame:
    """The `segment` nearest to each chainage of a line, and the chainage `on_km` that is on it. Blank where the
    register has no such line."""
    found = pd.DataFrame(np.nan, pipeline.index, ["segment", "on_km"])
    lines = segments.loc[segments.start_km.notna() & segments.pipeline.isin(pipeline.dropna().unique())]
    lines = dict(iter(lines[["pipeline", "segment", "start_km", "end_km"]].groupby("pipeline")))
    for name, own in chainage_km[pipeline.isin(lines)].dropna().groupby(pipeline):
        on_km = register.nearest_on(lines[name], own.to_numpy(float))
        at = np.maximum(np.searchsorted(lines[name].start_km.to_numpy(), on_km, "right") - 1, 0)
        found.loc[own.index] = np.column_stack([lines[name].segment.to_numpy()[at], on_km])
    return found


def _by_chainage(reading: Reading, segments: Register, study: Study, p: Parameters) -> list[Problem]:
    """A chainage is along the row's pipeline, or else that of its segment, or else the only one."""
    frame, pipe, bad_rows = reading.frame, segments.frame, study.inputs.bad_rows
    own = pipe[["pipeline", "start_km", "end_km"]].reindex(frame.segment.fillna(-1)).set_axis(frame.index)
    unchained = frame.segment.notna() & own.start_km.isna()
    along = (1000 * frame.chainage_km[unchained].dropna()).map("{:+.1f} m".format).astype("str")
    frame["distance"], frame["chainage_km"] = along, frame.chainage_km.mask(unchained)
    frame["pipeline"] = frame.pipeline.fillna(own.pipeline)
    if len(lines := pipe.pipeline[pipe.start_km.notna()].unique()) == 1:
        frame["pipeline"] = frame.pipeline.fillna(lines[0])
    at = segments_at(frame.pipeline, frame.chainage_km, pipe)
    slack_km = p["inspection.overrun_m"] / 1000
    astray = frame.segment.notna() & (frame.pipeline != own.pipeline) & frame.chainage_km.notna()
    astray |= (frame.chainage_km < own.start_km - slack_km) | (frame.chainage_km > own.end_km + slack_km)
    elsewhere = frame[["longitude", "easting", "address", "street"]].notna().any(axis=1) & at.segment.isna()
    frame["chainage_km"] = frame.chainage_km.mask(elsewhere)
    frame["lost"] = frame.chainage_km.notna() & (astray | ~((at.on_km - frame.chainage_km).abs() <= slack_km))
    frame["on_km"], frame["segment"] = at.on_km, at.segment.astype("Int64").fillna(frame.segment)
    leave_out(reading, register.on_faulty_pipe(segments, frame.pipeline, frame.chainage_km), logs.ON_FAULTY_PIPE)

    def explain(row: pd.Series) -> tuple[str, str]:
        if pd.isna(row.pipeline):
            return "The row has a chainage, but no pipeline.", "Name it as the register does."
        if pd.isna(row.on_km):
            hint = register.nearest_name(row.pipeline, pd.Series(lines))
            cure = f"Name it as the register does, and give its segments start_km and end_km.{hint}"
            return f'"{row.pipeline}" is no pipeline with a chainage in {segments.file}.', cure
        name = row.pipeline if pd.isna(row.segment_id) else row.segment_id
        return f'km {row.chainage_km:g} is not on "{name}".', "Correct the chainage. Is this column in metres?"

    problems = refuse_or_leave_out_few(reading, reading.frame.lost, "chainage_km", explain, bad_rows)
    reading.frame = reading.frame.assign(chainage_km=reading.frame.on_km.round(register.KM_DIGITS))
    return problems


def place(reading: Reading, kind: str, segments: Register, study: Study, p: Parameters, on_steel: bool) -> None:
    """Gives each row its `segment` in service and its `pipeline`, and a `chainage_km` where that is known.

    Coordinates and addresses may be held to pipe `on_steel`. A row whose address fits several mains is `among` them,
    and has the longest as its segment.
    """
    pipe, bad_rows = logs.every_pipe(segments), study.inputs.bad_rows
    Problems(logs.by_id(reading, segments, pipe, study)).raise_any()
    logs.leave_out_on_faulty_pipe(reading)
    gone = ~reading.frame.segment.between(0, len(segments.frame) - 1)
    leave_out(reading, gone.fillna(False), Note("It is on pipe that is not in service."))
    Problems(_by_chainage(reading, segments, study, p)).raise_any()
    live = pipe[~pipe.gone & (pipe.segment >= 0) & ~pipe.counted].assign(laid=np.nan, retired=pd.Series(dtype="M8[s]"))
    live = live[steel] if on_steel and (steel := live.material.isin(STEELS)).any() else live
    reading.frame["along"] = np.nan
    if logs.has_coordinates(reading):
        from piperisk.readers.inputs import coordinates  # the map libraries are slow to load

        coordinates.place_on_nearest(reading, kind, segments, live, p)
    reading.frame["district"] = logs.in_register(reading.frame.district, segments)
    place_by_address(reading, live, p)
    frame = reading.frame
    frame["placed_by"] = frame.placed_by.mask(frame.chainage_km.notna(), "chainage")
    entry, segment = among.pairs(frame.among)
    longest = pd.Series(segments.frame.length_km.to_numpy()[segment], segment).groupby(frame.index[entry]).idxmax()
    frame["segment"] = frame.segment.fillna(longest.astype("Int64"))
    note_rows(reading, frame.among.notna(), Note("{count} rows have an address that fits several mains (row {row})."))
    said = ("The row is on no pipe of the register.", "Give its segment_id, or its pipeline and chainage.")
    field = next(
        (name for name in ("longitude", "easting", "address", "street") if name in reading.headers), "segment_id"
    )
    Problems(refuse_or_leave_out_few(reading, frame.segment.isna(), field, lambda _: said, bad_rows)).raise_any()
    logs.note_moves(reading)
    frame = reading.frame
    own = segments.frame.iloc[frame.segment.to_numpy(int)].set_axis(frame.index)
    mapped_km = (own.start_km + frame.along * own.length_km).round(register.KM_DIGITS)
    reading.frame = frame.drop(
        columns=["lost", "on_km", "along", "distance", "fault", "projected"], errors="ignore"
    ).assign(
        segment=own.segment,
        pipeline=own.pipeline,
        chainage_km=frame.chainage_km.fillna(mapped_km),
        address=(frame.address + ", " + frame.distance).fillna(frame.address).fillna(frame.distance),
    )
