"""Inspection listings, laid along their pipelines and matched with each other."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from piperisk.data import thresholds
from piperisk.errors import InputError, Problem, Problems
from piperisk.models import plausibility, ranges
from piperisk.models.inspections import history
from piperisk.models.inspections.coverage import Coverage, covered_km, overlap_km, overrun_km
from piperisk.models.parameters import Parameters
from piperisk.models.types import ANOMALIES, DETECTS, METAL_LOSS
from piperisk.questions import Question
from piperisk.readers.inputs import register
from piperisk.readers.inputs.logs import ON_FAULTY_PIPE
from piperisk.readers.inputs.register import KM_DIGITS, main_diameter_mm
from piperisk.readers.listings.doubts import DIG_LOG
from piperisk.readers.listings.listing import unsize
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import is_of_whole_column, note_rows, refuse, set_aside
from piperisk.readers.tables.quantities import parse_grade
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import UNLIKELY, Indices, Reading
from piperisk.study import Inspection, Study
from piperisk.text import Note

_ORDER = ["distance_m", "kind", "clock_deg", "depth_pct", "depth_mm", "length_mm", "width_mm", "description", "row"]
OTHER_LINE_CURE = "Check the files and sheets. Both must run in the same direction along the same line."


@dataclass
class Listing:
    """A listing and the stretch that it covers. One dated after the review covers nothing."""

    spec: Inspection
    reading: Reading
    from_km: float = np.nan
    to_km: float = np.nan
    discovered: date | None = None  # from which deadlines run, if not from its date
    continuous: bool = True  # whether it is known to have seen the pipe between its anomalies

    @property
    def coverage(self) -> Coverage:
        return Coverage(self.spec.pipeline, self.from_km, self.to_km, self.reading.frame)

    @cached_property
    def detects(self) -> list[str]:
        """As the study says, or else metal loss and dents as far as it sizes them. A caliper's "dent with metal loss"
        does not make a metal-loss tool, nor one crack-like row a crack tool."""
        if self.spec.detects is not None:
            return [name for name in DETECTS if name in self.spec.detects]
        rows, depths = self.reading.frame, {"metal_loss": "depth", "dent": "dent_depth"}
        sized = {name: rows[[f"{depth}_pct", f"{depth}_mm"]].notna().any(axis=1) for name, depth in depths.items()}
        return [name for name in depths if (rows[f"has_{name}"] & sized[name]).any()]


def _say_what_it_detects(listing: Listing) -> None:
    if listing.spec.detects is None and len(listing.reading.frame):
        template = "The study does not say what its tool detects. By what it lists, that is taken to be {detects}."
        listing.reading.notes.append(Note(template, {"detects": json.dumps(listing.detects)}))


def _ask_of_coverage(listing: Listing, study: Study) -> None:
    """A few digs would look the same as a listing with no welds, and they speak only for the pipe that they exposed."""
    reading = listing.reading
    asked = next((one for one in reading.asked if one.topic == DIG_LOG), None)
    if not (asked or reading.frame.empty or listing.spec.end_km is not None or (reading.frame.kind == "weld").any()):
        text = Note(
            "It lists no girth welds. Did a tool run the whole way from km {start} to {end}? If so, give the "
            "inspection its end_km. Until then its anomalies count, and the pipe between them earns no credit.",
            {"start": f"{listing.from_km:g}", "end": f"{listing.to_km:g}"},
        )
        reading.asked.append(asked := Question("no-welds", text, reading.file, reading.sheet))
    listing.continuous = asked is None or study.confirms(asked)


def _discover(listing: Listing, study: Study, p: Parameters) -> None:
    """Deadlines run from a late discovery only once that is confirmed, and never from after the review."""
    spec, reading = listing.spec, listing.reading
    if spec.discovered is None or reading.frame.empty:
        return
    latest, listing.discovered = spec.date + timedelta(days=p["digs.discovery_within_days"]), spec.discovered
    if spec.discovered > latest:
        text = Note(
            "The results of the run of {day} are given as discovered on {discovered}, which is over {days} days later. "
            "Is that right? Until it is confirmed, deadlines run from {latest}.",
            {
                "day": str(spec.date),
                "discovered": str(spec.discovered),
                "days": (latest - spec.date).days,
                "latest": str(latest),
            },
        )
        reading.asked.append(asked := Question("late-discovery", text, reading.file, reading.sheet))
        listing.discovered = min(spec.discovered, max(study.as_of, latest)) if study.confirms(asked) else latest


def _ask_of_tolerance(listing: Listing, study: Study) -> None:
    """0.1 for 10 % would take digs off the list, so until it is confirmed the wider reading holds."""
    spec, reading = listing.spec, listing.reading
    if spec.depth_tolerance_pct is None or not ranges.is_fraction(spec.depth_tolerance_pct):
        return
    wider = round(100 * spec.depth_tolerance_pct, 9)
    text = Note(
        "Its depth_tolerance_pct is {value}, which is finer than any tool. Is that right? Until it is confirmed it is "
        "taken for {wider} % of the wall.",
        {"value": f"{spec.depth_tolerance_pct:g}", "wider": f"{wider:g}"},
    )
    reading.asked.append(asked := Question("tiny-tolerance", text, reading.file, reading.sheet))
    if not study.confirms(asked):
        listing.spec = spec.model_copy(update={"depth_tolerance_pct": wider})


def place_listings(
    listings: list[Listing], segments: Register, study: Study, p: Parameters, label: str
) -> list[Listing]:
    """The listings, oldest first within each pipeline, each row with its `chainage_km`."""
    problems = Problems()
    for listing in listings:
        with problems.gathering():
            _place(listing, segments, p, label, study.inputs.bad_rows)
            if listing.spec.date > study.as_of:
                leave_out(listing.reading, listing.reading.frame.row > 0, Note("dated after the review date"))
                listing.from_km = listing.to_km = np.nan
            _say_what_it_detects(listing)
            _ask_of_coverage(listing, study)
            _discover(listing, study, p)
            _ask_of_tolerance(listing, study)
    listings = sorted(listings, key=lambda one: (one.spec.pipeline, one.spec.date, one.spec.start_km, one.spec.file))
    for i, one in enumerate(listings):
        for other in listings[:i]:
            same = (one.spec.pipeline, one.spec.date) == (other.spec.pipeline, other.spec.date)
            same &= not (one.detects and other.detects) or not {*one.detects}.isdisjoint(other.detects)
            if same and overlap_km(one.coverage, other.coverage) > p["inspection.overrun_m"] / 1000:
                message = f"{other.spec.file} and {one.spec.file} cover the same pipe on the same date."
                problems.append(Problem(label, message, "Correct a date or a start_km, or merge the two listings."))
    problems.raise_any()
    return listings


def _place(listing: Listing, segments: Register, p: Parameters, label: str, bad_rows: str) -> None:
    spec, reading = listing.spec, listing.reading
    line = register.chained(segments.frame, spec.pipeline)
    stated_km = (spec.start_km + reading.frame.distance_m / 1000).round(KM_DIGITS)
    if (lost := register.on_faulty_pipe(segments, spec.pipeline, stated_km)).any():
        said = (f"The anomaly is on a row of {segments.file} that has a fault.", "")
        set_aside(reading, lost & reading.frame.kind.isin(ANOMALIES), "distance_m", lambda _: said)
        leave_out(reading, lost, ON_FAULTY_PIPE)
        if reading.frame.empty:
            reading.frame = reading.frame.assign(stated_km=np.nan, chainage_km=np.nan, smts_mpa=np.nan)
            return
    if line.empty:
        message = (
            f'{spec.file} is a listing of "{spec.pipeline}", but {segments.file} has no chainage for that pipeline.'
        )
        hint = register.nearest_name(spec.pipeline, segments.frame.pipeline[segments.frame.start_km.notna()])
        raise InputError(Problem(label, message, f"Give its segments pipeline, start_km and end_km.{hint}"))
    frame = reading.frame = reading.frame.sort_values(_ORDER, ignore_index=True)
    frame["stated_km"] = (spec.start_km + frame.distance_m / 1000).round(KM_DIGITS)
    frame["chainage_km"] = register.nearest_on(line, frame.stated_km.to_numpy())
    first, last = line.start_km.min(), line.end_km.max()
    slack_km = overrun_km(last - first, p)
    off_km = (frame.stated_km - frame.chainage_km).abs()
    astray = refuse(
        reading,
        (off_km > slack_km) & ~frame.kind.isin(["weld", "other"]),
        "distance_m",
        lambda row: (
            f'this is at km {row.stated_km:.3f}, on no segment of "{spec.pipeline}" (km {first:g} to {last:g}).',
            "Set the inspection's start_km to the chainage of the listing's zero, or add the pipe to the register.",
        ),
    )
    Problems([*astray, *_other_pipe(reading, line)]).raise_any()
    fits_at_0 = (frame.distance_m / 1000).between(first - slack_km, last + slack_km).all()
    if spec.start_km and fits_at_0 and (off_km > slack_km).any():
        text = Note(
            "With a start_km of {start} it runs off its pipeline, and with 0 it would not. Is that right? It stands as "
            "given.",
            {"start": f"{spec.start_km:g}"},
        )
        reading.asked.append(Question(UNLIKELY, text, reading.file, reading.sheet))
    leave_out(reading, off_km > slack_km, Note("beyond the ends of the pipeline"))
    frame = reading.frame
    if frame.empty:
        message = f'none of its rows lies on "{spec.pipeline}".'
        raise InputError(Problem(spec.file, message, "Check the inspection's start_km.", reading.sheet))
    if moved := int(((frame.stated_km != frame.chainage_km) & ~frame.kind.isin(["weld", "other"])).sum()):
        reading.notes.append(Note("{count} features just beyond the pipe are placed at its end.", {"count": moved}))

    low, high = frame.chainage_km.min(), frame.chainage_km.max()
    if spec.end_km is not None:
        low, high = min(low, max(spec.start_km, first)), max(high, min(spec.end_km, last))
    listing.from_km, listing.to_km = covered_km((low, high), (first, last), KM_DIGITS, p, thresholds())
    _check_walls(reading, line, bad_rows)
    tensile = {smys: parse_grade(f"{smys:.4f} MPa", spec.file)[1] for smys in frame.smys_mpa.dropna().unique()}
    frame["smts_mpa"] = frame.smys_mpa.map(tensile).astype(float)


def _segment_at(frame: pd.DataFrame, line: pd.DataFrame) -> Indices:
    """For each row of a listing, its segment's position in the line."""
    return np.maximum(np.searchsorted(line.start_km.to_numpy(), frame.chainage_km.to_numpy(), "right") - 1, 0)


def _is_stated(line: pd.DataFrame, field: str) -> pd.Series:
    return ~(line.assumed + "," + line.defaulted).str.contains(rf"\b{field}\b")


def _check_walls(reading: Reading, line: pd.DataFrame, bad_rows: str) -> None:
    frame = reading.frame
    at = _segment_at(frame, line)
    wall_mm = line.wall_mm.to_numpy()[at]
    through = frame.wall_mm.isna() & frame.depth_pct.isna()
    through &= plausibility.deeper_than_wall(frame.depth_mm, wall_mm, thresholds())

    def explain(row: pd.Series) -> tuple[str, str]:
        return (
            f"a depth of {row.depth_mm:.3g} mm is more than the register's wall there.",
            "Is this column in per cent, or in another unit? Else give the wall in the listing or the register.",
        )

    count, sized = int(through.sum()), int(frame.depth_mm.notna().sum())
    if bad_rows != "leave_out" or is_of_whole_column(count, sized, count, sized):
        Problems(refuse(reading, through, "depth_mm", explain)).raise_any()
    elif count:
        set_aside(reading, through, "depth_mm", explain)
        unsize(frame, through)
        frame.loc[through, "depth_mm"] = np.nan
    apart = plausibility.wall_far_from_register(frame.wall_mm, wall_mm, thresholds()) & frame.kind.isin(METAL_LOSS)
    note = Note("At {count} defects the listed wall is far from the register's, and was used (row {row}).")
    note_rows(reading, apart & _is_stated(line, "wall_mm").to_numpy()[at], note)


def check_ages(listings: list[Listing], segments: Reading, repairs: Reading | None, study: Study) -> None:
    """Metal loss cannot be older than its pipe. Either the pipe was relaid, or its year is wrong."""
    problems = Problems()
    for place, one in enumerate(listings):
        line, frame = register.chained(segments.frame, one.spec.pipeline), one.reading.frame
        newer = (line.installed > one.spec.date.year) & (line.installed <= study.as_of.year)
        if frame.empty or not newer.any():
            continue
        newer &= _is_stated(line, "installed")
        early = frame.kind.isin(METAL_LOSS) & ~frame.repaired & newer.to_numpy()[_segment_at(frame, line)]
        gone = [(x.from_km, x.to_km) for x in listings[place + 1 :] if x.spec.pipeline == one.spec.pipeline]
        if repairs is not None:
            done = repairs.frame
            cut = (done.pipeline == one.spec.pipeline) & (done.kind == "replaced")
            gone += done[cut & (done.date >= pd.Timestamp(one.spec.date))][["start_km", "end_km"]].to_numpy().tolist()
        for start_km, end_km in gone:
            early &= ~frame.chainage_km.between(start_km, end_km)
        problems += refuse(
            one.reading,
            early,
            "distance_m",
            lambda row: (
                f"{segments.file} has the pipe at km {row.chainage_km:.3f} laid after this metal loss was found.",
                'If it was relaid, enter it as "replaced" in the repair log. Else correct its year.',
            ),
        )
    problems.raise_any()


def _other_pipe(reading: Reading, line: pd.DataFrame) -> list[Problem]:
    """A listing whose diameter is nowhere in the line belongs to another line."""
    stated = reading.frame.diameter_mm
    sizes = line.diameter_mm.unique()
    if not plausibility.diameter_not_in_line(stated.dropna().unique(), sizes, thresholds()):
        return []
    return refuse(
        reading,
        stated.index == stated.first_valid_index(),
        "diameter_mm",
        lambda row: (
            f"the listing's diameter is {row.diameter_mm:g} mm, but the register's is {sizes[0]:g} mm.",
            "Check that the listing is of this pipeline, and the diameter in the register.",
        ),
    )


def follow_listings(listings: Sequence[Listing], segments: Reading, p: Parameters, label: str) -> history.History:
    """Each anomaly from listing to listing."""
    lines = {name: register.chained(segments.frame, name) for name in {one.spec.pipeline for one in listings}}
    runs = [
        history.ToolRun(
            one.coverage,
            one.spec.date,
            one.spec.start_km,
            (line.start_km.min(), line.end_km.max()),
            main_diameter_mm(line, one.spec.pipeline) or np.nan,
            one.detects,
            one.spec.align_welds,
            one.continuous,
        )
        for one in listings
        for line in [lines[one.spec.pipeline]]
    ]
    try:
        found = history.follow(runs, p, thresholds())
    except history.OtherLineError as error:
        *places, why = error.args
        names = " and ".join(f"{listings[place].spec.file} ({listings[place].spec.date})" for place in places)
        cure = f"{OTHER_LINE_CURE} If they do, turn align_welds off for the newer, and chainage alone will be used."
        raise InputError(Problem(label, f"{names} are not of the same line: {why}.", cure)) from None
    template = "Its girth welds are not aligned with those of {day}, so earlier anomalies are sought by chainage alone."
    for old, new in (pair for pair, match in found.matches.items() if match.alignment is None):
        listings[new].reading.notes.append(Note(template, {"day": str(listings[old].spec.date)}))
    return found
