"""From a file's bytes to text."""

import codecs
import re
from pathlib import Path

from piperisk.readers.origin import Origin
from piperisk.readers.types import PLAIN
from piperisk.readers.vocabulary import load
from piperisk.text import Note

MAX_BYTES = 2 * 1024**3

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, origin: Origin) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise origin.error("This is not a file.", "Name the file itself, not its folder.")
        if path.stat().st_size > MAX_BYTES:
            raise origin.error("The file is larger than 2 GiB.", "Split it, or remove the columns that are not needed.")
        raw = path.read_bytes()
    except OSError as error:
        raise origin.error(f"The file cannot be read: {error.strerror}.", "Check its name and place.") from None
    if not raw or raw.isspace():
        raise origin.error("The file is empty.", "Save or export it again.")
    return raw


def _is_korean(raw: bytes) -> bool:
    """CP949 also accepts cp1252's "°C" and "µm", but turns them into rare syllables that stand alone."""
    try:
        text = raw.decode("cp949")
    except UnicodeDecodeError:
        return False
    letters = re.findall("[가-힣\u4e00-\u9fff\uf900-\ufaff]", text)[:100_000]
    if not letters:
        # Korean typists also use symbols such as ㎜ and ○, which cp1252 would show as pairs starting with ¡ or §.
        return re.search("[㎀-㏟○]", text) is not None
    common = sum("가" <= letter <= "힣" and len(letter.encode("euc_kr")) == 2 for letter in letters)
    return common >= 0.9 * len(letters) and re.search("[가-힣]{2}|(?<![A-Za-z])[가-힣](?![A-Za-z])", text) is not None


def _is_gibberish(korean: str) -> bool:
    syllables, frequent = re.findall("[가-힣]", korean[:100_000]), set(load("words")["syllables"])
    return sum(syllable in frequent for syllable in syllables) < 0.7 * len(syllables)


def _encoding(raw: bytes, origin: Origin) -> str | None:
    """None for bytes that are in none of the encodings that can be told apart."""
    head = raw[:2000]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    encoding = "cp949" if _is_korean(raw) else "cp1252"
    if encoding == "cp949" and _is_gibberish(raw.decode(encoding)):
        return None
    # Western text has no long runs of accents, nor the pairs that UTF-8 or Shift JIS make.
    if encoding == "cp1252" and re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|(\x83[\x40-\x96]){2}", raw):
        return None
    origin.notes.append(Note("The file is not UTF-8, and was read as {encoding}.", {"encoding": encoding}))
    return encoding


def decode(raw: bytes, origin: Origin) -> str:
    """Text with "\\n" for every line end. A byte-order mark outranks the layout's encoding."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or origin.layout.encoding or _encoding(raw, origin)
    asked = "Central European, Cyrillic, Japanese, Chinese or Western text? Any other encoding may be named."
    named = origin.paste("", {"encoding": "cp1250"}, asked, ["cp1250", "cp1251", "cp932", "gb18030", "latin-1"])
    cure = "Save it as UTF-8" + (f", or name its encoding {named}" if origin.has_layout else ".")
    if encoding is None:
        raise origin.error("The encoding is not UTF-8, UTF-16, cp1252 or CP949, or it is a mixture.", cure)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise origin.error(f'"{encoding}" is not a known encoding.', cure) from None
    except UnicodeError:
        raise origin.error(f"The file is not text in {encoding}, or it is cut off.", cure) from None
    if "\0" in text:
        raise origin.error("The file is not text, or it is damaged.", "Save it again as CSV or xlsx.")
    if "\r" in text:
        text = re.sub(r"\r\r?\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def as_utf8(raw: bytes, origin: Origin) -> bytes:
    """What `decode` gives, in UTF-8. A large plain file is not decoded at all."""
    if raw.isascii() and b"\0" not in raw and not raw.endswith(b"\x1a"):
        plain = raw.replace(b"\r\n", b"\n") if b"\r" in raw else raw
        if b"\r" not in plain:
            return plain
    return decode(raw, origin).encode(errors="replace")


def read_text(path: Path, label: str) -> str:
    """A text file in whichever common encoding it was saved."""
    origin = Origin(label, PLAIN)
    return decode(read_bytes(path, origin), origin)
