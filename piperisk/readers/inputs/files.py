"""A study's inputs, once they have been read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.decisions import measures
from piperisk.models.decisions.dig_rules import Rule, shipped_rules
from piperisk.models.inspections import coverage
from piperisk.models.inspections.history import History
from piperisk.models.inspections.unlisted import LISTING, none
from piperisk.models.previous.past_run import PastRun
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import Ints
from piperisk.questions import Question
from piperisk.readers.inputs.listings import Listing
from piperisk.readers.records.own_columns import Register
from piperisk.readers.types import Reading


@dataclass(frozen=True, eq=False)
class Inputs:
    """Segments are in order of place, numbered by `segment` and with no blanks; the other tables refer to them."""

    segments: Register
    tree: FaultTree
    logs: dict[str, Reading] = field(default_factory=dict)
    listings: list[Listing] = field(default_factory=list)
    history: History = field(default_factory=History)
    # Indications and flaws from the ditch. Their features and inspections are numbered after the listings'.
    unlisted: pd.DataFrame = field(default_factory=none)
    cp_readings: pd.DataFrame | None = None  # judged
    as_built: "Inputs | None" = None  # before the study's table of measures, if it has one

    # Pipe that was out of service by the review date, complete like the segments and numbered after them.
    retired: pd.DataFrame | None = None
    later_measures: pd.DataFrame | None = None  # those that act from a later year, which is counted from 0
    dig_rules: Sequence[Rule] = field(default_factory=shipped_rules)

    # What a scenario repairs by row or by id. Features are numbered through all the listings, in their order.
    repaired_features: list[int] = field(default_factory=list)

    decisions: pd.DataFrame | None = None  # in order of date, each with the `segments` that it still has
    previous: PastRun | None = None
    previous_digs: pd.DataFrame | None = None  # its digs, each with its `feature` here or -1
    asked: Sequence[Question] = ()  # of no one file

    parameters_used: frozenset[str] = frozenset()  # in reading them

    def all_pipe(self) -> pd.DataFrame:
        """The segments and then the retired pipe, which is `gone`."""
        live = self.segments.frame.assign(gone=False)
        return live if self.retired is None else pd.concat([live, self.retired.assign(gone=True)], ignore_index=True)

    def sources(self) -> list[tuple[str, Reading]]:
        listed = [("inspection", listing.reading) for listing in self.listings]
        logs = [(kind, one) for kind, reading in self.logs.items() for one in reading.files]
        return [("segments", self.segments), *logs, *listed]

    def questions(self) -> list[Question]:
        return [*self.asked, *(question for _, reading in self.sources() for question in reading.questions)]

    def lines(self) -> tuple[str, ...]:
        """The pipelines that have a listing or an anomaly."""
        return tuple(
            dict.fromkeys([*(one.spec.pipeline for one in self.listings), *self.unlisted.pipeline.dropna().unique()])
        )

    def first_features(self) -> Ints:
        """The number of each listing's first feature."""
        return np.cumsum([0, *(len(one.reading.frame) for one in self.listings)])[:-1]

    def listing_of_features(self) -> Ints:
        """The number of each feature's inspection."""
        counts = np.array([len(one.reading.frame) for one in self.listings] + [1] * len(self.unlisted), int)
        return np.repeat(np.arange(len(counts)), counts)

    def unlisted_features(self) -> pd.DataFrame:
        """The `unlisted` anomalies by the number of their feature."""
        return self.unlisted.set_axis(self.unlisted.index + len(self.history.ids) - len(self.unlisted))

    def covers(self) -> list[dict[str, Any]]:
        kept = {"pipeline", "date", "start_km", "depth_tolerance_pct", "length_tolerance_mm", "clustered"}
        return [
            {
                **one.spec.model_dump(include=kept),
                "discovered": one.discovered or one.spec.date,
                "detects": ",".join(one.detects),
                "from_km": one.from_km,
                "to_km": one.to_km,
                "origin": LISTING,
                "continuous": one.continuous,
            }
            for one in self.listings
        ]

    def inspected(self, segments: pd.DataFrame) -> pd.Series:
        """Whether a tool has run through any of each of these segments."""
        return coverage.inspected(segments, [one.coverage for one in self.listings if one.continuous])

    def valve_removals(self) -> pd.DataFrame:
        """A `remove_valve` measure for each valve that the review counts."""
        equipment = self.logs["equipment"].frame if "equipment" in self.logs else None
        return measures.removals(self.segments.frame, equipment, [one.coverage for one in self.listings])
