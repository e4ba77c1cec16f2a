"""How much of the change between two runs is due to what.

The old run is made again, and its parts are swapped for the new run's one after another. The steps add up to the whole
change. Where two changes reinforce each other, the later step gets the joint part.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from piperisk.assessment.stages import in_memory
from piperisk.assessment.verdicts import KmVerdicts
from piperisk.errors import InputError
from piperisk.input_tables import INPUT_TABLES, NAMED_ONCE
from piperisk.models.parameters import Parameter, Parameters
from piperisk.models.previous.past_run import PastRun
from piperisk.parameters import load_parameters
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.readers.inputs.one_table import whole_layout
from piperisk.report.display import Display
from piperisk.store.manifest import input_digests, made_by
from piperisk.store.past_runs import comparable
from piperisk.store.runs import kept_input
from piperisk.study import Study

_FILES = (*NAMED_ONCE, "fault_tree")


@dataclass(frozen=True)
class _Side:
    """A study in which each file lies in a folder named by its hash, so that a changed file is a changed setting. It
    keeps its own name, on which the ids of its questions depend."""

    study: Study
    p: Parameters
    copies: dict[str, Path] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)


def _side(run: Path, record: Mapping[str, Any], paths: dict[str, str]) -> _Side:
    """`paths` has the path that was given to each hash, on either side."""
    study, p = read_study(
        kept_input(run, record, record["study"]),
        record["study"],
        date.fromisoformat(record["as_of"]),
        record["format_version"],
    )
    by_hash = {
        written: paths.setdefault(digest, f"{digest}/{PureWindowsPath(written).name}")
        for written, digest in input_digests(record).items()
    }
    given = study.inputs
    named = {kind: getattr(given, kind) for kind in _FILES}
    hashed = {
        kind: by_hash.get(name) if not isinstance(name, list) else [*map(by_hash.get, name)]
        for kind, name in named.items()
    }
    # Of the previous run, only whether there is one bears on the rates, and only through the measures.
    inputs = given.model_copy(update={**hashed, "previous": "named" if given.previous and given.measures else None})
    files = {by_hash[name]: layout for name, layout in study.layout.files.items() if name in by_hash}
    listings = [
        one.model_copy(
            update={"file": by_hash[one.file], "layout": whole_layout(study, one.file, one.sheet, one.layout)}
        )
        for one in study.inspections
    ]
    study = study.model_copy(update={"layout": study.layout.model_copy(update={"files": files, "listings": {}})})
    if study.log_period:
        # The log ends where it did whatever the review date, so that its later years come with its own step.
        inputs = inputs.model_copy(update={"observed_until": study.log_end})
    rates_only = {"scenarios": [], "reassessment": [], "horizon_years": 1}
    study = study.model_copy(update={"inputs": inputs, "inspections": listings, **rates_only})
    stored = {key: Parameter(**entry) for key, entry in record["parameters"].items() if key in p.entries}
    copies = {digest: kept_input(run, record, written) for written, digest in by_hash.items()}
    names = {digest: written for written, digest in by_hash.items()}
    return _Side(
        study.standing_for(names),
        Parameters({**p.entries, **stored}, record.get("basis_version", p.basis_version)),
        copies,
        names,
    )


def _swaps(old: _Side, new: _Side, d: Display) -> Iterator[tuple[str, _Side]]:
    """Each step's name, and the study with that step and all before it taken."""
    study, entries, names = old.study, old.p.entries, {**old.names, **new.names}
    files = {**study.layout.files, **new.study.layout.files}
    layout, answers = study.layout.model_copy(update={"files": files}), [*study.answers, *new.study.answers]
    study = study.model_copy(update={"layout": layout, "answers": answers}).standing_for(names)

    def taken(**update: Any) -> _Side:
        nonlocal study
        study = study.model_copy(update=update)
        return _Side(study, Parameters(entries))

    if (then := f"{old.p.basis} {old.p.basis_version}") != (now := f"{new.p.basis} {new.p.basis_version}"):
        own = {key: entry.value for key, entry in entries.items() if entry.from_study and key in new.p.entries}
        shipped = {key: entry for key, entry in new.p.entries.items() if not entry.from_study}
        rebased = load_parameters({**own, "basis": new.p.basis}).entries
        entries = {key: entry if entry.from_study else shipped.get(key, entry) for key, entry in rebased.items()}
        yield d.say("the basis ({then} to {now})", then=then, now=now), taken()

    lapse = d.say("the passage of time ({then} to {now})", then=study.as_of, now=new.study.as_of)
    if study.as_of < new.study.as_of:
        yield lapse, taken(as_of=new.study.as_of)
    for kind in _FILES:
        keys = (kind, *(INPUT_TABLES[kind].keys if kind in INPUT_TABLES else ()), *["previous"] * (kind == "measures"))
        inputs = study.inputs.model_copy(update={key: getattr(new.study.inputs, key) for key in keys})
        layout = study.layout.model_copy(update={key: value for key, value in new.study.layout if key == kind})
        if (inputs, layout) != (study.inputs, study.layout):
            name = ", ".join(names[one] for one in inputs.paths(kind) or study.inputs.paths(kind)) or d.say("none")
            ends = (study.inputs.observed_until, inputs.observed_until)
            if all(ends) and ends[0] != ends[1]:
                name = d.say("{file}, read to {now} instead of {then}", file=name, then=ends[0], now=ends[1])
            yield f"{kind if d.lang == 'en' else d.word(kind)} ({name})", taken(inputs=inputs, layout=layout)
    if study.learning != new.study.learning:
        yield d.say("the columns to learn from"), taken(learning=new.study.learning)
    for line in dict.fromkeys(one.pipeline for one in (*study.inspections, *new.study.inspections)):
        was, will_be = ([one for one in side.inspections if one.pipeline == line] for side in (study, new.study))
        if changed := [names[one.file] for one in (*will_be, *was) if (one in was) != (one in will_be)]:
            others = [one for one in study.inspections if one.pipeline != line]
            yield (
                d.say("inspections of {line} ({files})", line=line, files=", ".join(dict.fromkeys(changed))),
                taken(inspections=others + will_be),
            )
    if study.as_of > new.study.as_of:  # only now, since an earlier date would cut the log short
        yield lapse, taken(as_of=new.study.as_of)
    for key in dict.fromkeys([*new.study.defaults, *study.defaults]):
        if (before := study.defaults.get(key)) != (after := new.study.defaults.get(key)):
            defaults = {name: value for name, value in {**study.defaults, key: after}.items() if value is not None}
            yield d.say("default {key} ({then} to {now})", key=key, then=before, now=after), taken(defaults=defaults)
    for key, entry in new.p.entries.items():
        # Setting a value also drops the corrections that were fitted with it, even where the number is the same.
        before, newly_set = entries[key].value, new.p.on_record and entries[key].from_study != entry.from_study
        if before != entry.value or (newly_set and key != "basis"):
            entries = {**entries, key: entry}
            yield d.say("parameter {key} ({then} to {now})", key=key, then=before, now=entry.value), taken()


def attribute(
    runs: tuple[Path, Path],
    records: tuple[Mapping[str, Any], Mapping[str, Any]],
    stored: tuple[PastRun, PastRun],
    d: Display,
    progress: Callable[[str], None],
) -> list[tuple[str, pd.DataFrame]]:
    """Each cause, with the kilometres as they stand once it has acted. The last is the new run's own, and the others
    are gathered as that has them."""
    paths: dict[str, str] = {}
    old, new = (_side(run, record, paths) for run, record in zip(runs, records, strict=True))
    copies, swaps, steps, waiting = {**old.copies, **new.copies}, list(_swaps(old, new, d)), [], []
    joint = f" {d.say('and')} "
    versions = [made_by(record) for record in records]
    if versions[0] != versions[1]:
        swaps.insert(0, (d.say("the version of piperisk ({then} to {now})", then=versions[0], now=versions[1]), old))
    for name, side in swaps[:-1]:
        progress(f"Reviewing again for {name}")
        waiting.append(name)
        try:
            past = replace(stored[0], as_of=min(stored[0].as_of, side.study.as_of))
            inputs = replace(read_inputs(side.study, side.p, "study", copies.__getitem__, past), previous=stored[1])
        except InputError:
            continue  # such as a new register with the old valves: it acts together with the next step
        with in_memory(side.study, side.p, inputs) as calculation:
            kms = calculation[KmVerdicts].tables.frame("FROM km_verdicts JOIN kms ON unit = km ORDER BY km")
            steps.append((joint.join(waiting), comparable(kms)))
        waiting = []
    if swaps:
        steps.append((joint.join([*waiting, swaps[-1][0]]), stored[1].kms))
    elif not stored[0].kms.equals(stored[1].kms):
        same_past = records[0].get("previous") == records[1].get("previous")
        steps.append((d.say("the machine or its libraries" if same_past else "the previous run"), stored[1].kms))
    return steps
