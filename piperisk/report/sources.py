"""What each parameter means, and the full references behind the short sources."""

import re
from collections.abc import Iterable

from piperisk import data


def meaning(key: str, lang: str) -> tuple[str, str]:
    """A parameter's meaning, and the key of the entry that gives it: its own, or that of the nearest table above it.

    A key with no entry, as in a run of another version, has an empty meaning and stands for itself.
    """
    entries, prefix = data.load("meanings.toml"), key
    while prefix and prefix not in entries:
        prefix = prefix.rpartition(".")[0]
    return (entries[prefix][lang], prefix) if prefix else ("", key)


def references(texts: Iterable[str]) -> list[str]:
    """The works that these sources cite, in alphabetical order, each once. Give the sources untranslated."""
    cited = "\n".join(set(texts))
    found = (
        work["text"]
        for work in data.load("references.toml").values()
        if any(re.search(rf"(?<!\w){re.escape(tag)}(?!\w)", cited) for tag in work["tags"])
    )
    return sorted(found, key=str.casefold)
