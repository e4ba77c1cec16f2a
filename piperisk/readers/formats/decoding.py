"""From a file's bytes to text."""

import codecs
import re
from pathlib import Path

from piperisk.errors import InputError
from piperisk.readers.formats.code_pages import WESTERN, decodes, guesses, likelier_than, offered, samples
from piperisk.readers.origin import Origin
from piperisk.readers.types import PLAIN
from piperisk.readers.vocabulary import load
from piperisk.study_keys import OPEN
from piperisk.text import Note

MAX_BYTES = 2 * 1024**3

_WRITTEN_UNASKED = (WESTERN, "iso8859-1", "cp437", "cp850")  # by programs, whatever the text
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


def _is_plainly_korean(raw: bytes) -> bool:
    return _is_korean(raw) and not _is_gibberish(raw.decode("cp949"))


def likeliest_encoding(raw: bytes) -> str:
    """For a name or two, where nobody can be asked."""
    if decodes(raw, "utf-8"):
        return "utf-8"
    return "cp949" if _is_plainly_korean(raw) else next((one.encoding for one in guesses(raw)), "latin-1")


def _detected(raw: bytes) -> str | None:
    """None for bytes that are in none of the encodings that can be told apart."""
    head = raw[:2000]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if decodes(raw, "utf-8"):
        return "utf-8"
    if _is_korean(raw):
        return None if _is_gibberish(raw.decode("cp949")) else "cp949"
    # Western text has no long runs of accents, nor the pairs that UTF-8 or Shift JIS make.
    return None if re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|(\x83[\x40-\x96]){2}", raw) else WESTERN


def _ask_if_unlikely(raw: bytes, encoding: str, origin: Origin) -> None:
    if encoding.startswith("utf") or origin.layout.format_1 or not (found := likelier_than(encoding, raw)):
        return
    template = "The text was read as {encoding}, but seems to be in another encoding. Which spells it right? {samples}."
    names = [one.encoding for one in found]
    origin.question(
        "encoding",
        Note(template, {"encoding": encoding, "samples": samples(found)}),
        keys=[origin.key("", "encoding", "Which encoding?", names, names[0])],
        facts=encoding,
    )


def _refusal(message: str, raw: bytes, origin: Origin) -> InputError:
    if not origin.has_layout:
        return origin.error(message, "Save it as UTF-8.")
    found = [] if raw.isascii() or b"\0" in raw else offered(guesses(raw))
    names = ["utf-8"] if decodes(raw, "utf-8") else [one.encoding for one in found]
    asked = f"Which spells it right? {samples(found)}. " if found and names != ["utf-8"] else ""
    named = origin.paste("", {"encoding": names[0] if names else OPEN}, f"{asked}Any encoding may be named.", names)
    return origin.error(message, f"Save it as UTF-8, or name its encoding {named}")


def _encoding(raw: bytes, origin: Origin) -> str:
    if (encoding := _detected(raw)) is None:
        raise _refusal("The encoding is not UTF-8, UTF-16, cp1252 or CP949, or it is a mixture.", raw, origin)
    if not encoding.startswith("utf"):
        origin.notes.append(Note("The file is not UTF-8, and was read as {encoding}.", {"encoding": encoding}))
        _ask_if_unlikely(raw, encoding, origin)
    return encoding


def _borne_out(declared: str, texts: list[bytes], raw: bytes) -> str:
    """The declared encoding, or the one that the texts are plainly in."""
    # A field's width can cut a letter in two, so a few texts may fail in the right encoding.
    if 2 * sum(decodes(text, declared) for text in texts) < len(texts):
        return likeliest_encoding(raw)
    found, unasked = _detected(raw), declared in _WRITTEN_UNASKED
    if found == "utf-8":  # text in a code page is so by chance only if it is very short
        return found if unasked or len(texts) > 1 else declared
    if found == "cp949" and unasked:
        return found
    likelier = likelier_than(declared, raw)[:1] if found == "cp949" or (found and unasked) else []
    return next((one.encoding for one in likelier if one.encoding == found), declared)


def decode_texts(texts: list[bytes], declared: str | None, origin: Origin) -> list[str]:
    """A Shapefile's different texts that are not ASCII. What it has `declared` holds unless they contradict it."""
    raw = b"\x1f".join(texts)
    if origin.layout.encoding or not declared:
        return decode(raw, origin).split("\x1f")
    encoding = _borne_out(declared, texts, raw)
    if encoding != declared:
        template = "The file says that its text is {declared}, but it is not. It was read as {encoding}."
        origin.notes.append(Note(template, {"declared": declared, "encoding": encoding}))
    _ask_if_unlikely(raw, encoding, origin)
    return [text.decode(encoding, "replace") for text in texts]


def decode(raw: bytes, origin: Origin) -> str:
    """Text with "\\n" for every line end. A byte-order mark outranks the layout's encoding."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or origin.layout.encoding or _encoding(raw, origin)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise _refusal(f'"{encoding}" is not a known encoding.', raw, origin) from None
    except UnicodeError:
        raise _refusal(f"The file is not text in {encoding}, or it is cut off.", raw, origin) from None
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
