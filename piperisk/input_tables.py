"""The kinds of table that a study can name. Each file in data/vocabulary that has an [input] section declares one.

The study's keys, `init`, `read`, `check`, `diff`, the manifest, the database and the keywords of `assess` all follow
from this list. CONTRIBUTING.md shows how to add to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from piperisk import data

LISTING = "listing"


@dataclass(frozen=True, kw_only=True)
class InputTable:
    """`name` is its key under [inputs] and [layout], and `position` orders it among the others. `init` looks for it
    only if it has `file_names`, a pattern of the words that hint at it. If it is known only `by_name`, its headers
    are too like another kind's. `keys` of [inputs] say more of the same file. A study may name `several` files of it.
    """

    name: str
    title: str
    position: int
    file_names: str | None = None
    by_name: bool = False
    several: bool = False
    keys: Sequence[str] = ()


def _declared() -> list[InputTable]:
    names = [path.stem for path in (data.FOLDER / "vocabulary").glob("*.toml") if b"\n[input]" in path.read_bytes()]
    sources = {name: data.load(f"vocabulary/{name}.toml") for name in names}
    return [InputTable(name=name, title=source["title"], **source["input"]) for name, source in sources.items()]


INPUT_TABLES = {table.name: table for table in sorted(_declared(), key=lambda table: (table.position, table.name))}
# Those that have one key under [inputs]. Listings stand under [[inspections]].
NAMED_ONCE = tuple(name for name in INPUT_TABLES if name != LISTING)
# Those that are known by their headers, in a file or on a sheet.
RECOGNISED = tuple(name for name, table in INPUT_TABLES.items() if table.file_names)
