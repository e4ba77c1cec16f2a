"""Which of a file's layers are the table, and what is said of the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from piperisk.data import thresholds
from piperisk.errors import suggest
from piperisk.readers.origin import Origin, quote
from piperisk.readers.types import UNREAD_SHEET
from piperisk.readers.vocabulary import schema, squash
from piperisk.study_keys import OPEN
from piperisk.text import Note

LINES, POINTS, AREAS, ANY, NONE = "lines", "points", "areas", "any", "none"


@dataclass(frozen=True)
class Layer:
    """A map layer, or a table with no geometry. `name` is for the layout; `inner` is its name in the file at `path`."""

    name: str
    path: Path
    inner: str | None
    holds: str
    count: int
    headers: Sequence[str] = field(default_factory=list)


def geometry_held(kind: str | None) -> str:
    """From GDAL's or GeoJSON's name for a type of geometry."""
    if kind is None or kind in ("Unknown", "GeometryCollection"):
        return ANY if kind else NONE
    return LINES if "Line" in kind or "Curve" in kind else POINTS if "Point" in kind else AREAS


def _counted(layers: Sequence[Layer]) -> str:
    return ", ".join(f"{quote(one.name)} ({'?' if one.count < 0 else f'{one.count:,}'})" for one in layers)


def _named(wanted: str, layers: Sequence[Layer], origin: Origin) -> Layer:
    found = [one for one in layers if one.name == wanted] or [x for x in layers if squash(x.name) == squash(wanted)]
    if len(found) != 1:
        message = f"There is no layer {quote(wanted)}, only {_counted(layers)}."
        raise origin.error(message, suggest(wanted, [one.name for one in layers]))
    return found[0]


def _only(found: Sequence[Layer], held: str, layers: Sequence[Layer], origin: Origin) -> Layer:
    title = schema(origin.kind).title
    if not found:
        message = f"No layer holds {held}, and no table has the columns of the {title}. There are: {_counted(layers)}."
        cure = f"Export the layer that is the {title}."
        if tables := [one.name for one in layers if one.holds == NONE]:
            cure += f" Or name a table {origin.paste('', {'sheet': tables[0]}, 'Which table?', tables)}"
        raise origin.error(message, cure)
    if len(found) > 1:
        found = sorted(found, key=lambda one: -one.count)
        names = tuple(one.name for one in found)
        asked = f"Which layer, or which as one table? They have these features: {_counted(found)}."
        cure = "Name the one, or a list of all that count, "
        cure += origin.paste("", {"sheet": names[0]}, asked, [*names, names])
        raise origin.error(f"Several layers could be the {title}: {_counted(found)}.", cure)
    return found[0]


def _shares_columns(one: Layer, chosen: Layer) -> bool:
    own = set(map(squash, chosen.headers))
    return len(own.intersection(map(squash, one.headers))) > thresholds()["map.shared_columns_share"] * len(own)


def _is_like(one: Layer, chosen: Layer, fits: Callable[[Layer], bool]) -> bool:
    """By their geometry, or where one has none, by their columns."""
    both = {one.holds, chosen.holds}
    if NONE not in both:
        return len(both) == 1 or ANY in both
    return _shares_columns(one, chosen) or one.count < 0 or (both == {NONE} and fits(one))


def choose(layers: Sequence[Layer], fits: Callable[[Layer], bool], origin: Origin) -> list[Layer]:
    """The register is a layer of lines, and any other table one of points. Either may be a table that `fits`."""
    layout, held = origin.layout, LINES if origin.kind == "segments" else POINTS
    in_use = set(map(squash, layout.sheets_in_use))
    free = [one for one in layers if squash(one.name) not in in_use]
    rivals: list[Layer] = []
    if layout.sheets:
        chosen = [_named(wanted, layers, origin) for wanted in layout.sheets]
        chosen = list({one.name: one for one in chosen}.values())
    else:
        could = [x for x in layers if x.holds in (held, ANY) or (x.holds == NONE and (len(layers) == 1 or fits(x)))]
        rivals = [one for one in could if one in free] or could
        drawn = [one for one in rivals if one.holds != NONE]
        # A GeoPackage with one such layer has always been read as it is. Its tables are asked about.
        alone = len(drawn) == 1 and len({one.path for one in layers}) == 1 and drawn[0].path.is_file()
        chosen = [_only(drawn if alone else rivals, held, layers, origin)]
    for one in (one for one in chosen if one.count < 0):
        message = f"The layer {quote(one.name)} cannot be opened: it is missing, damaged or compressed."
        raise origin.error(message, "Export the layer again, without compression.")
    if not layout.format_1:
        others = [one for one in free if one not in chosen]
        like = [x for x in others if x.count and (x in rivals or any(_is_like(x, own, fits) for own in chosen))]
        _account_for(chosen, like, [one for one in others if one not in like], origin)
    return chosen


def _account_for(chosen: Sequence[Layer], like: Sequence[Layer], rest: Sequence[Layer], origin: Origin) -> None:
    names = tuple(one.name for one in chosen)
    if like:
        template = "Only {read} was read. Are these layers more of the same table? With their features: {layers}."
        text = Note(template, {"read": _counted(chosen), "layers": _counted(like)})
        every = (*names, *(one.name for one in like))
        # Valves are points as leaks are, so only layers with the same columns are filled in.
        same = (*names, *(one.name for one in like if any(_shares_columns(one, own) for own in chosen)))
        answers = [x for x in dict.fromkeys([same, every, *((*names, one.name) for one in like)]) if x != names]
        key = origin.key("", "sheet", "Which layers are one table?", answers, OPEN if same == names else same)
        origin.question(UNREAD_SHEET, text, keys=[key], facts=repr([sorted(names), sorted(every)]))
    if rest:
        origin.notes.append(
            Note("These layers, with their features, were not read: {layers}.", {"layers": _counted(rest)})
        )
