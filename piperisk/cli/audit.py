"""The commands that look into finished runs."""

from pathlib import Path
from typing import Annotated

import typer

from piperisk.cli.output import say
from piperisk.cli.review import Lang, Language, Units, UnitSystem
from piperisk.errors import InputError, Problem, suggest

Run = Annotated[Path, typer.Argument(metavar="RUN")]


def explain(run: Run, segment_id: str, lang: Lang = Language.en, units: Units = UnitSystem.si) -> None:
    """Print every factor behind a segment's result, with where it came from."""
    from piperisk.report.display import Display
    from piperisk.report.explain import Explainer
    from piperisk.store.runs import open_review

    with open_review(run) as (_, db):
        found = db.frame("SELECT segment FROM segments WHERE segment_id = ?", segment_id).segment.tolist()
        if not found:
            near = db.frame(
                "SELECT segment_id FROM segments ORDER BY levenshtein(segment_id, ?), segment LIMIT 25", segment_id
            )
            raise InputError(
                Problem(str(run), f'there is no segment "{segment_id}".', suggest(segment_id, near.segment_id))
            )
        lines = Explainer(db.frame, found, Display(lang.value, units.value)).filled(found[0])
    say(segment_id)
    for line in lines:
        label = "  " * (line.depth + 1) + line.label
        say(
            f"\n{label[0].upper()}{label[1:]}"
            if line.depth < 0
            else f"{label:<62} {line.value:>16}  {line.origin}".rstrip()
        )
