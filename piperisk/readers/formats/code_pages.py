"""Which code page some text is likely to be in. chardet judges, from the words that are not ASCII."""

import codecs
import re
from dataclasses import dataclass
from itertools import islice

from piperisk.data import thresholds

WESTERN = "cp1252"
# Of two that give the same text, the first is offered.
_PAGES = (
    *(WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("cp949", "cp932", "gb18030", "cp950", "euc_jp", "iso8859-2", "koi8-r", "cp850", "cp852", "cp866"),
)
_WORDS, _LONGEST, _OFFERED = 2000, 30, 5
# A unit such as m³, or a sign or Ø that stands alone, is a letter in other code pages. It shows no language.
_SIGN = re.compile(
    rb"[A-Za-z]{0,2}[mMtn][\xb2\xb3]|[\xb0\xb5\xba][A-Za-z]{0,2}|[Nn][\xb0\xba]|[\xbc-\xbe]in|[\x80-\xff]"
)
_SIGN_IN_WORD = re.compile("[A-Za-z][³¹¿¾¼¥£¯][a-z]{2}")  # as Polish and Slovak letters look in cp1252


@dataclass(frozen=True)
class Guess:
    encoding: str
    confidence: float
    words: tuple[str, ...]


def _words(raw: bytes) -> list[bytes]:
    found: dict[bytes, None] = {}
    for run in islice(re.finditer(rb"[\x80-\xff][\x40-\xff]*", raw), 25 * _WORDS):
        before = raw[max(run.start() - _LONGEST, 0) : run.start()]
        found[re.split(rb"[^A-Za-z]", before)[-1] + run[0]] = None
        if len(found) == _WORDS:
            break
    return list(found)


def _guess(words: list[bytes], encoding: str, confidence: dict[str, float]) -> Guess:
    return Guess(encoding, confidence.get(encoding, 0), tuple(word.decode(encoding, "replace") for word in words))


def decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True


def guesses(raw: bytes) -> list[Guess]:
    """The code pages in which all of `raw` is text, the likeliest first. No two give the same words."""
    import chardet  # most files are ASCII or UTF-8

    words = _words(raw)
    telling = b" ".join(word for word in words if not _SIGN.fullmatch(word))
    judged = chardet.detect_all(telling, ignore_threshold=True, include_encodings=_PAGES) if telling else []
    names = ((codecs.lookup(one["encoding"]).name, one["confidence"]) for one in judged if one["encoding"])
    confidence = {
        "cp950" if name.startswith("big5") else name.replace("euc_jis_2004", "euc_jp"): c for name, c in names
    }
    found: dict[tuple[str, ...], Guess] = {}
    for one in (_guess(words, page, confidence) for page in _PAGES if decodes(raw, page)):
        first = found.setdefault(one.words, one)
        found[one.words] = Guess(first.encoding, max(first.confidence, one.confidence), one.words)
    return sorted(found.values(), key=lambda one: -one.confidence)


def likelier_than(encoding: str, raw: bytes) -> list[Guess]:
    """Nothing, unless the text is evidently not in `encoding`. Then the likeliest few, and last that one."""
    words = _words(raw)
    found, own = guesses(b" ".join(words)), _guess(words, encoding, {})
    same = next((one.confidence for one in found if one.words == own.words), 0)
    same *= not any(map(_SIGN_IN_WORD.search, own.words))
    t = thresholds()
    if not found or found[0].confidence <= max(t["text.likelier_by"] * same, t["text.least_confidence"]):
        return []
    others = offered([one for one in found if one.words != own.words and decodes(raw, one.encoding)])
    return [*others, own] if others else []


def offered(found: list[Guess]) -> list[Guess]:
    return found[:_OFFERED]


def samples(found: list[Guess]) -> str:
    """The word that tells most of them apart, as each would read it."""
    words = max(zip(*(one.words for one in found), strict=True), key=lambda ways: (len(set(ways)), len(ways[0])))
    return ", ".join(f'{one.encoding} "{word[:_LONGEST]}"' for one, word in zip(found, words, strict=True))
