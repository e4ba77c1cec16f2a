"""Which street of the register a name means, as people type it.

A slip of the hand is forgiven only in the name proper. A direction, a number or a letter, and the kind of street must
agree: North Street is never South Street, nor Mill Road Mill Street.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from piperisk import data
from piperisk.text import expand

WORDS = data.load("vocabulary/addresses.toml")
KINDS, DIRECTIONS, _OTHERS = (
    {spelling: ours for ours, others in WORDS[table].items() for spelling in expand([ours, *others])}
    for table in ("kinds", "directions", "words")
)
HANGUL = re.compile("[가-힣]")
_LONG_KINDS = [word for word in KINDS if len(word) >= 6]
_TOKEN = re.compile(r"#\s*\w+|&|[^\W_]+")
_ENDINGS, _STRASSE = re.compile(r"'|(?<=\d)(st|nd|rd|th|\.0)\b"), re.compile(r"(?<=\w{3})(strasse|str)\b")
_TWO_DIRECTIONS = re.compile(r"\b(n|s|north|south)[ .-]+(e|w|east|west)\b(?= ?\.?( \w+ \w|$))")
_COMPASS = re.compile("north|south|east|west")
# The letters that a name needs for one slip to be forgiven, and for two. A Korean syllable has two or three.
_ONE_SLIP, _ONE_SLIP_KOREAN, _TWO_SLIPS = 5, 7, 12


class Name(NamedTuple):
    """`fixed` are its numbers and lone letters. `part` tells apart streets of one name, as in "Park St #2"."""

    before: tuple[str, ...]
    proper: str
    kind: str
    after: tuple[str, ...]
    fixed: tuple[str, ...]
    part: str = ""

    @property
    def directions(self) -> tuple[str, ...]:
        return tuple(sorted(self.before + self.after))


class Match(NamedTuple):
    """The `streets` that a name stands for, by number; or, if there are none, its `rivals`, which it might be."""

    streets: tuple[int, ...] = ()
    near: bool = False
    rivals: tuple[int, ...] = ()


def plain(text: str) -> str:
    """In lower case, with single spaces and no accents."""
    if not text.isascii():
        apart = unicodedata.normalize("NFKD", text.replace("½", " 1/2").replace("’", "'").replace("–", "-"))
        text = unicodedata.normalize("NFC", "".join(one for one in apart if not unicodedata.combining(one)))
    return " ".join(text.casefold().split())


@cache
def _kind(word: str) -> str:
    near = process.extractOne(word, _LONG_KINDS, scorer=OSA.distance, score_cutoff=1) if len(word) >= 5 else None
    return KINDS.get(word) or (KINDS[near[0]] if near and near[0][0] == word[0] else "")


def name_of(text: str) -> Name:
    """The parts of a street's name, which is `plain`.

    >>> name_of("w. main street #2")
    Name(before=('west',), proper='main', kind='st', after=(), fixed=(), part='#2')
    >>> name_of("e st").proper, name_of("fifth ave n").after
    ('e', ('north',))
    """
    if HANGUL.search(text):
        found = re.fullmatch(r"(.*?)(대로|로|길|)", re.sub(r"\W|번(?=\s*길)", "", text))
        assert found
        fixed = re.findall(r"\d+[가-힣]?|[동서남북]", found[1])
        return Name((), unicodedata.normalize("NFD", found[1]), found[2], (), tuple(fixed))
    text = _ENDINGS.sub("", text) if not text.replace(" ", "").isalpha() else text
    text = _STRASSE.sub(r" \1", text) if "str" in text else text
    words = _TOKEN.findall(_TWO_DIRECTIONS.sub(r"\1\2", text))
    part = words.pop().replace(" ", "") if len(words) > 1 and words[-1].startswith("#") else ""
    words, before, after = words[1:] if words[:1] == ["the"] and len(words) > 1 else words, [], []
    while len(words) > 2 - (len(words) == 2 and not _kind(words[0])) and words[-1] in DIRECTIONS:
        after.append(DIRECTIONS[words.pop()])
    if kind := _kind(words[-1]) if len(words) > 1 else "":
        words.pop()
    while len(words) > 1 and words[0] in DIRECTIONS:
        before.append(DIRECTIONS[words.pop(0)])
    words = [_OTHERS.get(word) or KINDS.get(word, word) for word in words]
    fixed = [word for word in words if len(word) == 1 or not word.isalpha()]
    return Name(tuple(before), "".join(words), kind, tuple(after), tuple(fixed), part)


def _slips(proper: str) -> int:
    if not proper.isascii():
        return int(len(proper) >= _ONE_SLIP_KOREAN)
    return 1 + (len(proper) >= _TWO_SLIPS)


def _is_slip(typed: str, known: str) -> bool:
    """The first letter must be right. In a short name only a swapped or a doubled letter is a slip: Mill is no Mile."""
    if DIRECTIONS.get(typed) == known:
        return True
    if typed[:1] != known[:1] or _COMPASS.findall(typed) not in ([], _COMPASS.findall(known)):
        return False
    return max(len(typed), len(known)) >= _ONE_SLIP or set(typed) == set(known)


def _likeness(name: Name) -> tuple[tuple[object, ...], ...]:
    """Names are compared only if they start alike, or differ in nothing but their first letter."""
    return (name.fixed, name.proper[:1]), (name.fixed, None, name.proper[1:])


class Streets:
    """The register's streets. `numbers` has one for each of its spellings, and `spelled` the first of each."""

    def __init__(self, spellings: Iterable[str]) -> None:
        self._exact, self.spelled, self.numbers = dict[Name, int](), list[str](), list[int]()
        for text in spellings:
            self.numbers.append(self._exact.setdefault(name_of(plain(text)), len(self._exact)))
            self.spelled += [text] * (len(self._exact) - len(self.spelled))
        self._of_proper, self._like = defaultdict[str, list[Name]](list), defaultdict[object, list[str]](list)
        for name in self._exact:
            for key in () if name.proper in self._of_proper else _likeness(name):
                self._like[key].append(name.proper)
            self._of_proper[name.proper].append(name)
        self.find, self._name_of = cache(self._find), cache(name_of)

    def _fitting(self, typed: Name, propers: Iterable[str], near: bool) -> Match:
        """The kind of street may be left out, if only one has that name."""
        if not (alike := [name for proper in propers for name in self._of_proper.get(proper, ())]):
            return Match()
        fit = [name for name in alike if name.directions == typed.directions]
        fit = [name for name in fit if name.kind == typed.kind] or [n for n in fit if "" in (n.kind, typed.kind)]
        fit = [name for name in fit if name.before == typed.before] or fit
        fit = [name for name in fit if typed.part and name.part == typed.part] or fit
        if len({name._replace(part="") for name in fit}) == 1 and (not near or _is_slip(typed.proper, fit[0].proper)):
            return Match(tuple(map(self._exact.__getitem__, fit)), near)
        return Match(rivals=tuple(map(self._exact.__getitem__, fit or alike)))

    def _find(self, text: str, near: bool) -> Match:
        """`text` is `plain`. A `near` match is tried only if no street has its name proper."""
        typed = self._name_of(text)
        if self._of_proper.get(typed.proper) == [typed]:
            return Match((self._exact[typed],))
        if typed.proper in self._of_proper or not near:
            return self._fitting(typed, [typed.proper], False)
        if DIRECTIONS.get(typed.proper) in self._of_proper:  # "N St"
            return self._fitting(typed, [DIRECTIONS[typed.proper]], True)
        known = [proper for key in _likeness(typed) for proper in self._like.get(key, ())]
        found = process.extract(typed.proper, known, scorer=OSA.distance, score_cutoff=_slips(typed.proper), limit=None)
        return self._fitting(typed, [proper for proper, slips, _ in found if slips == found[0][1]], True)
