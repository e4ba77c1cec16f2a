"""What one header means: which field it names, and in what unit.

A known name is also found inside a longer header: behind a prefix, shortened, or run together with other words. Only
words that are known to change nothing are passed over, so "casing material" is never the material.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import combinations

from piperisk.readers.vocabulary import Field, Schema, Unit, find_unit, load, squash, units, words
from piperisk.text import expand

BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_LONGEST = 200

# How sure a match is, best first. Loose names follow LOOSE in the order in which the vocabulary lists them.
FIRM, REMARKED, LOOSE, GUESSED = 0, 1, 2, 1000
_MOST_WORDS = 9
_LONGEST_SPELLED_OUT = 100
_SHAPEFILE = 10  # letters, at which it cuts a header short


@dataclass(frozen=True)
class HeaderMatch:
    field: Field
    rank: int
    unit: Unit | None = None
    rest: str = ""  # the part of the header that was not understood
    wide: bool = False  # found only inside a longer header

    @property
    def order(self) -> float:
        """A firm name inside a longer header comes before any loose one, and a loose one after them all."""
        if not self.wide:
            return self.rank
        return LOOSE - 0.5 if self.rank < LOOSE else self.rank + GUESSED / 2


def _words(text: str) -> list[str]:
    short = load("words")["short"]
    text = re.sub(r"(?i)\b([ud])[/._ ]s\b", r"\1s", text.replace("_", " "))
    return [short.get(word, word) for word in words(text)]


def _keys(parts: list[str]) -> list[str]:
    """A name as written, then with its words in any order. "From" and "to" are all that tell some names apart."""
    kept = [word for word in parts if word not in load("words")["fillers"]]
    return ["".join(parts), *([" " + " ".join(sorted(kept))] if len(kept) > 1 else [])]


@cache
def _index(schema: Schema) -> dict[str, dict[Field, int]]:
    index: dict[str, dict[Field, int]] = {}
    for field in schema.fields.values():
        if field.derived:
            continue
        own = field.name.removesuffix("_" + field.name.rpartition("_")[2]) if field.unit else field.name
        firm = [(name, FIRM) for name in expand(field.names)]
        loose = [(name, LOOSE + place) for place, name in enumerate(expand(field.loose))]
        for name, rank in [*firm, *loose, *([] if field.name.endswith("class") else [(own, FIRM)])]:
            for key in [squash(name), *_keys(_words(name))]:
                index.setdefault(key, {}).setdefault(field, rank)
    index.pop("", None)
    return index


def _named(schema: Schema, parts: list[str]) -> dict[Field, int]:
    index = _index(schema)
    return next((index[key] for key in _keys(parts) if key in index), {})


def _implied(field: Field, parts: list[str]) -> Unit | None:
    return next((find_unit(unit) for name, unit in field.implied.items() if squash(name) == "".join(parts)), None)


def _splits(parts: list[str]) -> list[tuple[list[str], Unit]]:
    """Every way of reading a unit off the end or the start of a name."""
    known, found = units(), []
    for size in range(min(4, len(parts) - 1), 0, -1):
        if unit := known.get("".join(parts[-size:])):
            name = parts[:-size]
            found += [(name, unit)] + ([(name[:-1], unit)] if name[-1] == "in" else [])
    if len(parts) > 1 and parts[0] in ("%", "percent", "pct", "km"):
        found.append((parts[1:], known[parts[0]]))
    joined = "".join(parts)
    return found + [([joined[:-size]], known[joined[-size:]]) for size in range(6, 0, -1) if joined[-size:] in known]


def _read(schema: Schema, parts: list[str], unit: Unit | None) -> list[HeaderMatch]:
    if named := _named(schema, parts):
        return [HeaderMatch(field, rank, unit or _implied(field, parts)) for field, rank in named.items()]
    for name, suffix in _splits(parts):
        found = [
            HeaderMatch(field, rank, suffix)
            for field, rank in _named(schema, name).items()
            if (field.takes(suffix) or field.suffix == "°") and unit in (None, suffix)
        ]
        if found:
            return found
    return []


def _qualifies(parts: list[str]) -> bool:
    return any(part in load("words")["qualifiers"] for part in parts)


def _interpret(schema: Schema, header: str) -> list[HeaderMatch]:
    remarks = BRACKETS.findall(header)
    unit = next(filter(None, map(find_unit, reversed(remarks))), None)
    others = [remark for remark in remarks if unit is None or find_unit(remark) != unit]
    whole = BRACKETS.sub(lambda found: f" {found[1]} " if found[1] in others else " ", header)
    if found := _read(schema, _words(whole), unit):
        return found
    bare, rest = _words(BRACKETS.sub(" ", header)), " ".join(others)
    if others:
        if _qualifies(_words(rest)):
            return []
        return [HeaderMatch(m.field, max(m.rank, REMARKED), m.unit, rest) for m in _read(schema, bare, unit)]
    if unit is None and len(bare) > 1 and not _qualifies(bare[-1:]):
        return [HeaderMatch(field, GUESSED, None, bare[-1]) for field in _named(schema, bare[:-1]) if field.unit]
    return []


@lru_cache(maxsize=20_000)
def interpret(schema: Schema, header: str) -> list[HeaderMatch]:
    """The fields that a header could name. Several share a name when only the unit tells them apart."""
    header = unicodedata.normalize("NFKC", header.replace("″", '"').replace("º", "°"))
    if not header or len(header) > _LONGEST:
        return []
    found = _interpret(schema, header)
    if not found or found[0].rank == GUESSED:
        found = _interpret(schema, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)) or found
    return found


def unit_in(header: str, field: Field) -> Unit | None:
    """The unit of a header whose name we do not know, because the user mapped it."""
    parts = words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header))
    tails = ["".join(parts[-size:]) for size in (3, 2, 1) if size < len(parts)]
    found = filter(None, map(find_unit, [*BRACKETS.findall(unicodedata.normalize("NFKC", header)), *tails]))
    return next(filter(field.takes, found), None)


@cache
def _widened(schema: Schema) -> Schema:
    wider = load("wider")
    names, loose = (wider[key].get(schema.kind, {}) for key in ("names", "loose"))
    fields = {
        name: replace(field, names=field.names + names.get(name, []), loose=field.loose + loose.get(name, []))
        for name, field in schema.fields.items()
        if name not in wider["never"]
    }
    return replace(schema, fields=fields)


@cache
def _lexicon(schema: Schema) -> frozenset[str]:
    """The words into which a header without spaces may be cut."""
    wider = load("wider")
    names = [name for field in _widened(schema).fields.values() for name in expand([*field.names, *field.loose])]
    names += [*wider["short"], *load("words")["short"], *wider["foreign"], "mm", "km", "ft", "psi", "psig", "kpa"]
    names += [word for group in wider["neutral"].values() for word in group]
    names += [name.replace(" ", "") for name in names if not name.isascii()]  # Korean is written without the spaces
    return frozenset(word for name in names for word in words(name) if len(word) > 1 or word == "명")


def _cut(word: str, lexicon: frozenset[str]) -> list[str]:
    """The fewest known words that make up this one, or else itself."""
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(word) + 1):
        if ways := [[*parts, word[start:end]] for start, parts in best.items() if word[start:end] in lexicon]:
            best[end] = min(ways, key=len)
    return best.get(len(word), [word])


def spelled_out(schema: Schema, header: str) -> list[str]:
    """A header's words, parted and in full."""
    short = load("words")["short"] | load("wider")["short"]
    parted = words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", header[:_LONGEST_SPELLED_OUT]))
    parts = [part for word in parted for part in ([word] if word in units() else _cut(word, _lexicon(schema)))]
    parts = [short.get(part, part) for part in parts]
    if len(header) == _SHAPEFILE and parted and len(cut := parted[-1]) >= 4 and parts[-1:] == [cut]:
        whole = [word for word in _lexicon(schema) if word.startswith(cut) and word not in short]
        parts[-1] = whole[0] if len(whole) == 1 else cut
    return parts


def is_foreign(parts: Sequence[str]) -> bool:
    return not set(parts).isdisjoint(load("wider")["foreign"])


def shared_prefix(schema: Schema, headers: Sequence[str]) -> str:
    """What a database puts before most of a table's headers, as in GDM_MATERIAL or Mains.Material."""
    found = Counter(start[0] for header in headers if (start := re.match(r"(\w+\.)+(?=\w)|[^\W_]+_", header)))
    for prefix, count in found.most_common(1):
        if count >= 3 and 2 * count > len(headers) and not is_foreign(spelled_out(schema, prefix)):
            return prefix
    return ""


def could_name(schema: Schema, header: str, field: Field) -> bool:
    """By the header alone, whatever its cells hold."""
    return any(match.field is field for match in interpret(schema, header) + interpret_widely(schema, header))


@lru_cache(maxsize=20_000)
def interpret_widely(schema: Schema, header: str) -> list[HeaderMatch]:
    """The fields that a header could name once the fewest words, and the earliest, are passed over."""
    if len(header) > _LONGEST_SPELLED_OUT or not re.match(r"\W*[^\W\d]", header):
        return []
    header = unicodedata.normalize("NFKC", header)
    unit = " ".join(found[0] for found in BRACKETS.finditer(header) if find_unit(found[1]))
    parts = spelled_out(schema, BRACKETS.sub(lambda found: " " if find_unit(found[1]) else found[0], header))
    neutral = load("wider")["neutral"]
    always = {*neutral["all"], *neutral.get(schema.kind, [])}
    spare = [place for place, part in enumerate(parts) if part in always or part in neutral["words"]]
    if len(parts) > _MOST_WORDS or len(spare) == len(parts):
        return []
    for size in range(len(spare) + 1):
        for dropped in combinations(spare, size):
            kept = " ".join(part for place, part in enumerate(parts) if place not in dropped)
            of_words = any(parts[place] not in always for place in dropped)
            found = [
                replace(match, field=schema.fields[match.field.name], wide=True)
                for match in interpret(_widened(schema), f"{kept} {unit}".strip())
                if match.rank != GUESSED and not match.rest
                if not of_words or match.field.values or (match.field.name == "grade" and match.rank < LOOSE)
            ]
            if found:
                return found
    return []


def in_mm(schema: Schema, name: str) -> Field | None:
    """The field that gives as a length what this one gives in per cent."""
    return schema.fields.get(name.removesuffix("_pct") + "_mm") if name.endswith("_pct") else None
