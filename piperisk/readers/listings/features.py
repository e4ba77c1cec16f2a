"""What a listing's words say about each row: what it is, where it lies, and whether it was repaired."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.models.types import ANOMALIES
from piperisk.readers.types import Indices, Mask
from piperisk.readers.vocabulary import load, squash

# The kinds that have a flaw by definition.
_FLAW_OF = {
    "corrosion": "metal_loss",
    "manufacturing": "metal_loss",
    "dent": "dent",
    "crack": "crack",
    "gouge": "gouge",
}
KINDS = (*ANOMALIES, "weld", "valve", "flange", "branch", "other")
# The last four are settled by the listing's reader, which also sees a row's numbers.
CODES = {kind: code for code, kind in enumerate((*KINDS, "mill", "anomaly", "wall_change", "unknown"))}


class Meaning(NamedTuple):
    kind: int
    metal_loss: bool
    dent: bool
    crack: bool
    gouge: bool
    buckle: bool
    in_dent: bool  # "crack in dent", whose sizes are the crack's, and not "dent with crack"
    out_of_round: bool
    flawed_weld: bool  # a girth weld's own row, whose comment names a flaw
    at_crossing: bool
    cluster: bool
    internal: bool
    external: bool
    in_seam: bool  # it follows the seam, and does not merely lie over it
    on_seam: bool
    on_weld: bool
    repaired: bool
    speaks_of_repair: bool
    recoated: bool
    sleeve_start: bool
    sleeve_end: bool
    coating_start: bool
    coating_end: bool


class _Rules(NamedTuple):
    elsewhere: re.Pattern[str]
    places: re.Pattern[str]
    kinds: list[tuple[str, str | None, re.Pattern[str]]]
    flags: dict[str, re.Pattern[str]]


@cache
def _rules() -> _Rules:
    source = load("features")

    def spelt_out(pattern: str) -> str:
        return re.sub(r"\{([a-z]+)\}", lambda term: spelt_out(source["terms"][term[1]]), pattern)

    def any_of(patterns: list[str]) -> re.Pattern[str]:
        return re.compile(rf"(?<!\w)(?:{spelt_out('|'.join(patterns))})(?!\w)")

    return _Rules(
        any_of(source["elsewhere"]),
        any_of(source["places"]),
        [(entry["kind"], entry.get("has"), any_of(entry["words"])) for entry in source["kinds"]],
        {name: any_of(words) for name, words in source["flags"].items()},
    )


@lru_cache(maxsize=1000)
def _plain(text: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500]).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\?", text))


@lru_cache(maxsize=1000)
def _affirmed(text: str) -> str:
    """The plain words, less those that deny something or put it elsewhere. The "no" of "dent no. 3" denies nothing."""
    clauses = re.split(r"[;,()]| [-/] |\. ", re.sub(r"(?i)\bno\.? ?#?\d", " ", text[:500]))
    return " ".join(" ".join(_rules().elsewhere.sub(" ", _plain(clause)) for clause in clauses).split())


@lru_cache(maxsize=1000)
def _subject(text: str) -> str:
    return " ".join(_rules().places.sub(" ", _affirmed(text)).split())


@lru_cache(maxsize=1000)
def kind_of(text: str) -> str:
    """What follows " / " is a remark or a second column: it may refine an anomaly, but cannot unmake a weld."""

    def first(part: str) -> str:
        part = _subject(part)
        return next((kind for kind, _, pattern in _rules().kinds if pattern.search(part)), "unknown")

    head = first(text.split(" / ")[0])
    whole = first(text) if " / " in text else head
    if _says("generic", _plain(text.split(" / ")[0])):
        return whole
    return whole if head == "unknown" or CODES[whole] < len(ANOMALIES) or whole in ("mill", "anomaly") else head


def _flaws(text: str) -> list[str]:
    """The flaws that the words name, in the order in which they do."""
    subject = _subject(text)
    found = [(match.end(), has) for _, has, pattern in _rules().kinds if has and (match := pattern.search(subject))]
    return [has for _, has in sorted(found)]


def _says(flag: str, text: str) -> bool:
    return _rules().flags[flag].search(text) is not None


def _lies_on(weld: str, name: str, comment: str) -> bool:
    own, remark = _affirmed(name), _affirmed(comment)
    named = own if re.search(r"\d", comment) else f"{own} {remark}"
    return _says(f"on_{weld}", own) or _says(f"on_{weld}", remark) or _says(f"names_{weld}", named)


def says_done(flag: str, text: str) -> bool:
    """Whether the words plainly claim a repair or a recoat. A "repair" by recoating restores no strength."""
    plain = _plain(text)
    if not _says(flag, plain) or _says("doubt", plain):
        return False
    if flag != "repaired":
        return True
    if (_says("coating", plain) or _says("other_work", plain)) and not _says("sleeve", plain):
        return False
    # In "repaired: 0" the number may be a no.
    clauses = re.split(r"[;,./|()\[\]]| - |: ", re.sub(r"[:=]\s*\d\s*$", " no", text[:500]))
    return any(_says("plainly_repaired", _plain(clause)) for clause in clauses)


def _main_kind(name: str, comment: str, shape: str) -> str:
    kind = kind_of(name)
    if kind in ("unknown", "anomaly"):
        said = kind_of(comment)
        vague = said in ("unknown", "anomaly") or (kind == "anomaly" and said not in (*ANOMALIES, "mill"))
        # A comment such as "near valve" must not turn a feature that we do not know into a fitting.
        if not vague and (not name or said in (*ANOMALIES, "mill", "other")):
            return said
        if kind_of(shape) == "corrosion":
            return "corrosion"
        return said if said == "anomaly" else kind
    # A weld or a bend is part of the pipe. A flaw in the comment on a sleeve or a marker is only why that is there.
    if (kind == "weld" or (kind == "other" and _says("bend", _subject(name)))) and _flaws(comment):
        return kind_of(comment)
    # "Deformation" is a dent only until the comment names its shape.
    return "other_anomaly" if kind == "dent" and kind_of(f"{name} / {comment}") == "other_anomaly" else kind


@lru_cache(maxsize=100_000)
def _meaning(name: str, comment: str, shape: str, stated: str | None) -> Meaning:
    kind = stated or _main_kind(name, comment, shape)
    # Where the user has overruled a name, its words no longer count. A dent keeps what they say is in it.
    overruled = stated not in (None, "dent", kind_of(name))
    flaws = _flaws(comment if overruled else f"{name} / {comment}")
    if kind in _FLAW_OF and _FLAW_OF[kind] not in flaws:
        flaws.insert(0, _FLAW_OF[kind])
    if "dent" in flaws and (kind in _FLAW_OF or (not stated and kind in (*ANOMALIES, "mill"))):
        kind = "dent"
    own, remark = _plain(name), _plain(comment)
    both = f"{own} {remark}".strip()
    edge = own if _says("start", own) or _says("end", own) else both
    start, end = _says("start", edge), _says("end", edge)
    start, end = kind == "other" and start and not end, kind == "other" and end and not start
    subject = own if _says("sleeve", own) else both
    sleeve = _says("sleeve", subject) and not _says("no_strength", subject)
    coating = not sleeve and _says("coating", both) and not _says("doubt", both)
    external = _says("external", both)
    return Meaning(
        CODES[kind],
        "metal_loss" in flaws,
        "dent" in flaws,
        "crack" in flaws,
        "gouge" in flaws,
        "buckle" in flaws,
        kind == "dent" and flaws[0] not in ("dent", "buckle") and not _says("dent_first", both),
        "buckle" in flaws or _says("out_of_round", _subject(f"{name} / {comment}")),
        kind != "weld" and not stated and kind_of(name) == "weld",
        _says("at_crossing", _affirmed(f"{name} / {comment}")),
        _says("cluster", both),
        _says("internal", both) and not external,
        external and ("non internal" in both or not _says("internal", both)),
        _says("in_seam", _affirmed(f"{name} / {comment}")),
        _lies_on("seam", name, comment),
        _lies_on("weld", name, comment),
        says_done("repaired", f"{name} / {comment}"),
        _says("repaired", both),
        says_done("recoated", f"{name} {comment}"),
        sleeve and start,
        sleeve and end,
        coating and start,
        coating and end,
    )


def _distinct(column: pd.Series, digits: bool = False) -> tuple[list[str], Indices]:
    """Digits say nothing of a feature's kind, and without them a million comments are a few hundred."""
    text = pa.array(column)
    if text.null_count == len(text):
        return [""], np.zeros(1, np.int64)
    encoded = (text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text).fill_null("").dictionary_encode()
    codes = encoded.indices.to_numpy().astype(np.int64)
    if digits:
        return encoded.dictionary.to_pylist(), codes
    again = pc.replace_substring_regex(encoded.dictionary, r"\d+", "0").dictionary_encode()
    return again.dictionary.to_pylist(), again.indices.to_numpy().astype(np.int64)[codes]


@dataclass
class Meanings:
    """The meaning of every row, held once for each different wording."""

    distinct: list[Meaning]
    codes: Indices

    def kinds(self) -> Indices:
        return np.array([meaning.kind for meaning in self.distinct], np.int8)[self.codes]

    def flag(self, name: str) -> Mask:
        flags = np.array([getattr(meaning, name) for meaning in self.distinct], bool)
        return flags.take(self.codes) if flags.any() else np.zeros(len(self.codes), bool)


def interpret_rows(names: pd.Series, comments: pd.Series, shapes: pd.Series, stated: Mapping[str, str]) -> Meanings:
    """`stated` is the user's own mapping from a feature's name to our kind."""
    mapping = {squash(theirs): ours for theirs, ours in stated.items()}
    (name, a), (comment, b), (shape, c) = _distinct(names, bool(stated)), _distinct(comments), _distinct(shapes)
    triples = np.broadcast_to(a * (len(comment) * len(shape)) + (b * len(shape) + c), len(names))
    codes, keys = (triples, np.arange(len(name))) if len(comment) == len(shape) == 1 else pd.factorize(triples)
    distinct = []
    for key in keys.tolist():
        rest, k = divmod(key, len(shape))
        i, j = divmod(rest, len(comment))
        distinct.append(_meaning(name[i], comment[j], shape[k], mapping.get(squash(name[i])) if mapping else None))
    return Meanings(distinct, codes)
