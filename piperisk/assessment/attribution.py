"""How much of the change between two runs is due to what.

The old run is made again, and its parts are swapped for the new run's one after another. The steps add up to the whole
change. Where two changes reinforce each other, the later step gets the joint part.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from piperisk.assessment.stages import in_memory
from piperisk.assessment.verdicts import KmVerdicts
from piperisk.errors import InputError
from piperisk.input_tables import INPUT_TABLES, NAMED_ONCE
from piperisk.models.parameters import Parameter, Parameters
from piperisk.parameters import load_parameters
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.report.changes import comparable, digests
from piperisk.store.manifest import made_by
from piperisk.store.runs import kept_input
from piperisk.study import Study

_FILES = (*NAMED_ONCE, "fault_tree")


@dataclass(frozen=True)
class _Side:
    """A study in which each file is named by its hash, so that a changed file is a changed setting."""

    study: Study
    p: Parameters
    copies: dict[str, Path] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)


def _side(run: Path, record: Mapping[str, Any]) -> _Side:
    study, p = read_study(
        kept_input(run, record, record["study"]),
        record["study"],
        date.fromisoformat(record["as_of"]),
        record["format_version"],
    )
    by_hash = digests(record)
    inputs = study.inputs.model_copy(update={kind: by_hash.get(getattr(study.inputs, kind)) for kind in _FILES})
    if study.log_period:
        # The log ends where it did whatever the review date, so that its later years come with its own step.
        inputs = inputs.model_copy(update={"observed_until": study.log_end})
    listings = [one.model_copy(update={"file": by_hash[one.file]}) for one in study.inspections]
    rates_only = {"scenarios": [], "reassessment": [], "horizon_years": 1}
    study = study.model_copy(update={"inputs": inputs, "inspections": listings, **rates_only})
    stored = {key: Parameter(**entry) for key, entry in record["parameters"].items() if key in p.entries}
    copies = {digest: kept_input(run, record, written) for written, digest in by_hash.items()}
    return _Side(
        study,
        Parameters({**p.entries, **stored}, record.get("basis_version", p.basis_version)),
        copies,
        {digest: written for written, digest in by_hash.items()},
    )


def _swaps(old: _Side, new: _Side) -> Iterator[tuple[str, _Side]]:
    """Each step's name, and the study with that step and all before it taken."""
    study, entries, names = old.study, old.p.entries, {**old.names, **new.names}

    def taken(**update: Any) -> _Side:
        nonlocal study
        study = study.model_copy(update=update)
        return _Side(study, Parameters(entries))

    if (then := f"{old.p.basis} {old.p.basis_version}") != (now := f"{new.p.basis} {new.p.basis_version}"):
        own = {key: entry.value for key, entry in entries.items() if entry.from_study and key in new.p.entries}
        shipped = {key: entry for key, entry in new.p.entries.items() if not entry.from_study}
        rebased = load_parameters({**own, "basis": new.p.basis}).entries
        entries = {key: entry if entry.from_study else shipped.get(key, entry) for key, entry in rebased.items()}
        yield f"the basis ({then} to {now})", taken()

    lapse = f"the passage of time ({study.as_of} to {new.study.as_of})"
    if study.as_of < new.study.as_of:
        yield lapse, taken(as_of=new.study.as_of)
    for kind in _FILES:
        keys = (kind, *(INPUT_TABLES[kind].keys if kind in INPUT_TABLES else ()))
        inputs = study.inputs.model_copy(update={key: getattr(new.study.inputs, key) for key in keys})
        layout = study.layout.model_copy(update={key: value for key, value in new.study.layout if key == kind})
        if (inputs, layout) != (study.inputs, study.layout):
            name = names.get(getattr(inputs, kind) or getattr(study.inputs, kind), "none")
            ends = (study.inputs.observed_until, inputs.observed_until)
            if all(ends) and ends[0] != ends[1]:
                name += f", read to {ends[1]} instead of {ends[0]}"
            yield f"{kind} ({name})", taken(inputs=inputs, layout=layout)
    if study.learning != new.study.learning:
        yield "the columns to learn from", taken(learning=new.study.learning)
    for line in dict.fromkeys(one.pipeline for one in (*study.inspections, *new.study.inspections)):
        was, will_be = ([one for one in side.inspections if one.pipeline == line] for side in (study, new.study))
        if changed := [names[one.file] for one in (*will_be, *was) if (one in was) != (one in will_be)]:
            others = [one for one in study.inspections if one.pipeline != line]
            yield f"inspections of {line} ({', '.join(dict.fromkeys(changed))})", taken(inspections=others + will_be)
    if study.as_of > new.study.as_of:  # only now, since an earlier date would cut the log short
        yield lapse, taken(as_of=new.study.as_of)
    for key in dict.fromkeys([*new.study.defaults, *study.defaults]):
        if (before := study.defaults.get(key)) != (after := new.study.defaults.get(key)):
            defaults = {name: value for name, value in {**study.defaults, key: after}.items() if value is not None}
            yield f"default {key} ({before} to {after})", taken(defaults=defaults)
    for key, entry in new.p.entries.items():
        # Setting a value also drops the corrections that were fitted with it, even where the number is the same.
        before, newly_set = entries[key].value, new.p.on_record and entries[key].from_study != entry.from_study
        if before != entry.value or (newly_set and key != "basis"):
            entries = {**entries, key: entry}
            yield f"parameter {key} ({before} to {entry.value})", taken()


def attribute(
    runs: tuple[Path, Path],
    records: tuple[Mapping[str, Any], Mapping[str, Any]],
    stored: tuple[pd.DataFrame, pd.DataFrame],
    progress: Callable[[str], None],
) -> list[tuple[str, pd.DataFrame]]:
    """Each cause, with the kilometres as they stand once it has acted. The last is the new run's own."""
    old, new = (_side(run, record) for run, record in zip(runs, records, strict=True))
    copies, swaps, steps, waiting = {**old.copies, **new.copies}, list(_swaps(old, new)), [], []
    versions = [made_by(record) for record in records]
    if versions[0] != versions[1]:
        swaps.insert(0, (f"the version of piperisk ({versions[0]} to {versions[1]})", old))
    for name, side in swaps[:-1]:
        progress(f"Reviewing again for {name}")
        waiting.append(name)
        try:
            inputs = read_inputs(side.study, side.p, "study", copies.__getitem__)
        except InputError:
            continue  # such as a new register with the old valves: it acts together with the next step
        with in_memory(side.study, side.p, inputs) as calculation:
            kms = calculation[KmVerdicts].tables.frame("FROM km_verdicts JOIN kms ON unit = km ORDER BY km")
            steps.append((" and ".join(waiting), comparable(kms)))
        waiting = []
    if swaps or not stored[0].equals(stored[1]):
        steps.append((" and ".join([*waiting, swaps[-1][0]]) if swaps else "the machine or its libraries", stored[1]))
    return steps
