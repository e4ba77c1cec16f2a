"""An address as people type it, taken apart into streets of the register and a house number."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from piperisk.models.network.streets import DIRECTIONS, HANGUL, KINDS, WORDS, Streets, plain
from piperisk.text import expand


def _either(*lists: str) -> str:
    spellings = {plain(text) for name in lists for text in expand(WORDS[name])}
    return "|".join(map(re.escape, sorted(spellings, key=lambda text: (-len(text), text))))


_WHERE = rf"(?:(?:{_either('opposite', 'beside', 'corner')})(?![a-z])[.:]? ?)*"
_NUMBER = r"(?:\d{1,3}[a-z]?/(?=\d))?(?:no\.? ?|nr\.? ?|# ?)?(?P<number>\d{1,6})"
_NUMBER += r"(?:\.0|-?[a-z]| 1/2)?(?: ?(?:[-/&]|and) ?\d+[a-z]?)?(?![a-z\d])"
_FIRST = re.compile(rf"{_WHERE}(?:{_NUMBER}[ ,.]+(?:block (?:of )?)?)?(?P<street>.*)", re.DOTALL)
_LAST = re.compile(rf"(?P<street>.+?)[ ,.]+{_WHERE}{_NUMBER}(?: [a-z])?(?:,.*)?")
_ALONE = re.compile(rf" ?{_WHERE}{_NUMBER}(?:,.*)?")
_OPPOSITE = re.compile(rf"\b(?:{_either('opposite')})[.:]? ?(?:to )?{_NUMBER}|맞은 ?편|건너")
_BETWEEN = re.compile(rf"(?:,? (?:{_either('corner', 'joins', 'opposite', 'beside')})\b\.? ?|,? ?[&@/+] ?)+")
_UNIT = re.compile(rf" (?:{_either('units')})\.? ?#?(?:\d\w*|[a-z])$")
_INSIDE = re.compile(r"[ ,](?=\d+[a-z]? [a-z\d])")
# In brackets, a postal code, the streets that it lies between, or how far it is from the address.
_REMARK = re.compile(
    rf" ?\([^)]*\)?|(?<=[a-z.,]) (?:\d{{5}}(?:-\d{{4}})?|[a-z]{{1,2}}\d[a-z\d]? \d[a-z]{{2}})$"
    rf"|,? (?:{_either('between')})\b.*"
    r"|^\d+ ?(?:'|ft|feet|m|yds?|yards)\.? (?:[a-z]+ )?(?:of|from) "
)
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=[a-z]{3})|(?<=[가-힣][시군구])(?=[가-힣]{2})")
_BRANCH = re.compile(r"(?<=[가-힣]) (?=\d+[로길])")
# 종로3가 is a quarter, and no road. The number of an exit, a block or a distance is no house number.
_ROAD = re.compile(
    r"([가-힣a-z\d.·]+?(?:로|길)(?: ?\d+ ?[가-힣]? ?길)?)(?! ?\d+ ?가)"
    r"(?:[와과](?= )|(?![가-힣])|(?=지하|앞|입구|교차|사거리|삼거리))"
    r"[ ,]*(?:지하 ?)?(\d+(?![\d가-힣]*[로길]|\d|m|미터|동|호|층|번 ?출구))?"
)


class Address(NamedTuple):
    """`streets` are those that it may be on, and `crossing` those at whose corner it is. With no streets it was not
    found, though it may have `rivals`. `number` is 0 if it has none. `near` is the street as typed, if that is only
    a near match."""

    streets: tuple[int, ...] = ()
    crossing: tuple[int, ...] = ()
    number: int = 0
    opposite: bool = False
    near: str = ""
    rivals: tuple[int, ...] = ()
    district: str | None = None


def _without_tail(text: str) -> Iterator[str]:
    """Less a flat, a town or a remark after the kind of street, unless that could be more of its name."""
    yield (text := _UNIT.sub("", text))
    words = text.replace(".", " ").split()
    last = next((i for i, word in enumerate(words) if i and word in KINDS), len(words))
    for more in (KINDS, DIRECTIONS):
        last += last + 1 < len(words) and words[last + 1] in more
    if (tail := words[last + 1 :]) and tail[0].isalpha() and tail[0] not in KINDS and tail[0] not in DIRECTIONS:
        yield " ".join(words[: last + 1])


def _has_kind(street: str) -> bool:
    return not KINDS.keys().isdisjoint(street.replace(".", " ").split()[1:])


def _korean(text: str) -> Iterator[tuple[str, str, str | None]]:
    """A road that has a number comes first, since a district's name may end as a road's does."""
    for spaced in dict.fromkeys([text, _BRANCH.sub("", text)]):
        roads = sorted(_ROAD.findall(spaced), key=lambda road: not road[1])
        yield from ((road, roads[1][0] if len(roads) > 1 else "", number) for road, number in roads[:1])
    yield text, "", None


def _further_in(text: str) -> Iterator[tuple[str, str, str | None]]:
    """A number and a street after other words, as in "Flat 2 64 High St" and "Church, 64 Oak St"."""
    for found in _INSIDE.finditer(text):
        yield from (one for one in _readings(text[found.end() :]) if one[2] and not one[1] and one[0] not in KINDS)


def _readings(text: str) -> Iterator[tuple[str, str, str | None]]:
    """Each way to take an address: as a street, a cross street and a number. The likeliest comes first."""
    first = _FIRST.fullmatch(text)
    assert first
    number, (street, _, later) = first["number"], first["street"].partition(",")
    if not number:
        yield from _further_in(first["street"])
    after = _ALONE.fullmatch(later) if later and not number else None
    yield street, "", after["number"] if after else number
    yield text.partition(",")[0], "", None
    if number and re.match(r"[a-z] ", street) and street[0] not in DIRECTIONS:  # "130 A Mill St"
        yield street[2:], "", number
    if not number and (last := _LAST.fullmatch(first["street"])):
        yield last["street"], "", last["number"]
    one, other, *_ = *_BETWEEN.split(first["street"]), ""
    if (other := other.partition(",")[0]) and other not in KINDS:
        yield one, other, number
        if not number and _has_kind(other):
            yield other, "", None
    yield from ((short, "", number) for short in _without_tail(street))
    if number and not _has_kind(street):
        yield from _further_in(first["street"])
    if not _has_kind(street) and _has_kind(later := later.partition(",")[0].strip()):  # "Rose Cottage, High Street"
        yield later, "", None


class Addresses:
    """Reads addresses against the streets and the districts of a register."""

    def __init__(self, streets: Streets, districts: Iterable[str]) -> None:
        self._streets, self._districts = streets, {plain(name): name for name in districts}

    def _district(self, text: str) -> str | None:
        parts = re.split(r"[ ,()]", text) if HANGUL.search(text) else text.split(",")[1:]
        return next(filter(None, (self._districts.get(part.strip()) for part in parts)), None)

    def read(self, text: str) -> Address:
        """
        >>> addresses = Addresses(Streets(["North Street", "South Street", "테헤란로"]), [])
        >>> [addresses.read(text)[:4] for text in ("opp. 64 SOUTH ST", "North St & South St", "강남구 테헤란로152")]
        [((1,), (), 64, True), ((0,), (1,), 0, False), ((2,), (), 152, False)]
        """
        whole, rivals, find = plain(text), tuple[int, ...](), self._streets.find
        text = _REMARK.sub("", whole).strip()
        readings = _korean if HANGUL.search(text) else _readings
        for near, spaced in ((False, text), (True, text), (False, None)):
            for street, other, number in readings(spaced or _RUN_TOGETHER.sub(" ", text)):
                if (found := find(street, near or bool(other))).streets:
                    crossing = find(other, True).streets if other else ()
                    opposite = bool(number and _OPPOSITE.search(whole))
                    district = self._district(whole) if self._districts else None
                    return Address(
                        found.streets, crossing, int(number or 0), opposite, street * found.near, (), district
                    )
                rivals = rivals or found.rivals
                if found.rivals and not other:  # the street is known, and a shorter reading would only hide the doubt
                    return Address(rivals=rivals)
        return Address(rivals=rivals)
