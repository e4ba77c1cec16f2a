"""Tables and figures for docs/validation.md."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from calibration import ROOT


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |\n"

    return line(head) + "|---" * len(head) + "|\n" + "".join(map(line, rows))


def compared(pairs: Mapping[str, tuple[float, float]]) -> str:
    rows = [(name, float(theirs), float(ours), f"{ours - theirs:+.2g}") for name, (theirs, ours) in pairs.items()]
    return table(["Quantity", "Published", "Ours", "Difference"], rows)


@contextmanager
def figure(name: str, panels: int) -> Iterator[Any]:
    """Axes for docs/images/NAME.svg, which is the same bytes each time."""
    with matplotlib.rc_context(
        {"svg.fonttype": "none", "svg.hashsalt": name, "font.size": 8, "axes.grid": True, "grid.alpha": 0.3}
    ):
        drawing = Figure(figsize=(min(3.6 * panels, 11.5), 2.9), layout="constrained")
        axes = drawing.subplots(1, panels, squeeze=False)[0]
        yield axes
        axes[0].legend()
        drawing.savefig(ROOT / f"docs/images/{name}.svg", metadata={"Date": None, "Creator": None})
