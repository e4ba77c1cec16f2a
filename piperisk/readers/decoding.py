"""From a file's bytes to text."""

import codecs
import re
from pathlib import Path

from piperisk.readers.origin import Origin
from piperisk.readers.types import PLAIN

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
    syllables = re.findall("[가-힣]", text[:1_000_000]) or re.findall("[가-힣]", text)
    common = sum(len(syllable.encode("euc_kr")) == 2 for syllable in syllables)
    if not syllables:
        # Korean typists also use symbols such as ㎜ and ○, which cp1252 would show as pairs starting with ¡ or §.
        return re.search("[㎀-㏟○]", text) is not None
    return common >= 0.9 * len(syllables) and re.search("[가-힣]{2}|(?<![A-Za-z])[가-힣](?![A-Za-z])", text) is not None


def _encoding(raw: bytes) -> str:
    head = raw[:2000]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and not raw[: error.start].isascii():
            return "utf-8"
        return "cp949" if _is_korean(raw) else "cp1252"
    return "utf-8"


def decode(raw: bytes, origin: Origin) -> str:
    """Text with "\\n" for every line end. A byte-order mark outranks the layout's encoding."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or origin.layout.encoding or _encoding(raw)
    cure = "Save it as UTF-8" + (
        f", or name its encoding {origin.paste('', {'encoding': 'cp1250'})}" if origin.kind else "."
    )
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


def read_text(path: Path, label: str) -> str:
    """A text file in whichever common encoding it was saved."""
    origin = Origin(label, PLAIN)
    return decode(read_bytes(path, origin), origin)
