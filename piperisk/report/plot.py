"""Small SVG charts. They are drawn here, not by a plotting library, because their marks carry the ids that link them
to the map and the tables, take their colours from the page's style sheet, and must be the same bytes everywhere."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
from markupsafe import Markup, escape

from piperisk.report.display import tick


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    log: bool = False
    whole: bool = False  # years and counts: no ticks in between, no thousands separator

    @classmethod
    def linear(cls, title: str, values: Any) -> "Axis":
        """From zero to a little above the largest value."""
        top = np.nanmax(np.append(np.asarray(values, float), 0.0))
        return cls(title, 0.0, 1.08 * top if top > 0 else 1.0)

    @classmethod
    def decades(cls, title: str, values: Any, most: int = 9, keep: float = math.inf) -> "Axis":
        """Whole decades that hold the values: the top `most` of them, but down to `keep` in any case."""
        found = np.asarray(values, float).ravel()
        found = found[np.isfinite(found) & (found > 0)]
        if not len(found):
            return cls(title, 0.1, 10, log=True)
        high = math.floor(math.log10(found.max())) + 1
        low = min(max(math.floor(math.log10(found.min())), high - most), high - 1)
        return cls(title, min(10.0**low, 10 ** np.floor(np.log10(keep))), 10.0**high, log=True)

    def share(self, values: Any) -> Any:
        """Where values fall, from 0 to 1. Those off the scale lie on its edge."""
        held = np.clip(np.asarray(values, float), self.low, self.high)
        if self.log:
            return np.log(held / self.low) / math.log(self.high / self.low)
        return (held - self.low) / ((self.high - self.low) or 1.0)

    def ticks(self, room: int) -> list[tuple[float, str]]:
        if self.log:
            low, high = round(math.log10(self.low)), round(math.log10(self.high))
            return [(10.0**n, tick(10.0**n, True)) for n in range(high, low - 1, -math.ceil((high - low) / room))]
        rough = ((self.high - self.low) or 1.0) / room
        step = next(s for m in (1, 2, 5, 10) if (s := m * 10.0 ** math.floor(math.log10(rough))) >= rough)
        step = max(step, 1.0) if self.whole else step
        values = [n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)]
        return [(value, f"{value:.0f}" if self.whole else tick(value, False)) for value in values]


def element(tag: str, content: str = "", **attributes: object) -> Markup:
    """An element with everything escaped. `css` is its class, and underscores in names are hyphens."""
    names = {("class" if name == "css" else name.replace("_", "-")): value for name, value in attributes.items()}
    values = {name: f"{value:.1f}" if isinstance(value, float) else value for name, value in names.items()}
    listed = "".join(f' {name}="{escape(value)}"' for name, value in values.items() if value is not None)
    return Markup(f"<{tag}{listed}>{escape(content)}</{tag}>")


def hint(text: str | None) -> Markup:
    return element("title", text) if text else Markup()


def address(kind: str, name: object) -> str:
    """The link that opens one of the page's records.

    >>> address("km", "Old Town #7")
    '#km/Old%20Town%20%237'
    """
    return f"#{kind}/{quote(str(name), safe='')}"


def at_both_widths(chart: Callable[[int], Markup], wide: int = 1060) -> Markup:
    """A `wide` chart, and the same for a phone. The style sheet shows one."""
    return element("div", chart(wide), css="for-wide") + element("div", chart(Plot.WIDTH), css="for-narrow")


class Plot:
    """The titles of the axes are text beside the drawing, so that they wrap."""

    WIDTH = 420
    _LEFT, _TOP, _BOTTOM, _LINE_HEIGHT, _MOST_INSIDE = 50, 8, 22, 13, 5

    def __init__(self, label: str, x: Axis, y: Axis, width: int = WIDTH, height: int = 230) -> None:
        self.label, self.x, self.y, self.width, self.height = label, x, y, width, height
        self._right = 20 if width <= self.WIDTH else 150  # a wide one has its labels in the margin
        self._marks: list[Markup] = []
        self._legend: dict[str, Markup] = {}
        self._ends: dict[str, tuple[float, float, str]] = {}

    def across(self, values: Any) -> Any:
        return self._LEFT + self.x.share(values) * (self.width - self._LEFT - self._right)

    def down(self, values: Any) -> Any:
        return self.height - self._BOTTOM - self.y.share(values) * (self.height - self._TOP - self._BOTTOM)

    def _path(self, x: Any, y: Any) -> str:
        commands, drawing = [], False
        for across, down in zip(self.across(x), self.down(y), strict=True):
            if known := not (math.isnan(across) or math.isnan(down)):
                commands.append(f"{'L' if drawing else 'M'}{across:.1f} {down:.1f}")
            drawing = known
        return "".join(commands)

    def line(self, x: Any, y: Any, css: str, name: str | None = None) -> None:
        """NaN leaves a gap."""
        self._marks.append(element("path", d=self._path(x, y), css=f"line {css}"))
        if name:
            self._legend[name] = element("path", d="M0 6H28", css=f"line {css}")
            points = np.column_stack([self.down(y), self.across(x)])
            for down, across in points[~np.isnan(points).any(axis=1)][-1:].tolist():
                self._ends[name] = down, across, css

    def steps(self, start: Any, end: Any, y: Any, css: str, name: str | None = None) -> None:
        start, end, y = (np.asarray(values, float) for values in (start, end, y))
        gap = np.append(start[1:] > end[:-1] + 1e-6, False)
        heights = np.column_stack([y, y, np.where(gap, np.nan, y)])
        wanted = np.column_stack([np.ones((len(y), 2), bool), gap])
        self.line(np.column_stack([start, end, end])[wanted], heights[wanted], css, name)

    def band(self, x: Any, low: Any, high: Any, name: str | None = None) -> None:
        self._marks.append(element("path", d=self._path(np.r_[x, x[::-1]], np.r_[low, high[::-1]]) + "Z", css="band"))
        if name:
            self._legend[name] = element("rect", width=28, height=12, css="band")

    def dots(
        self, x: Any, y: Any, css: str, name: str | None = None, hints: Iterable[str] = (), radius: float = 2.6
    ) -> None:
        labels = iter(hints)
        for across, down in zip(self.across(x), self.down(y), strict=True):
            title = hint(next(labels, None))
            if not (math.isnan(across) or math.isnan(down)):
                self._marks.append(element("circle", title, cx=across, cy=down, r=radius, css=f"dot {css}"))
        if name:
            self._legend[name] = element("circle", cx=14, cy=6, r=radius + 0.6, css=f"dot {css}")

    def signs(self, x: Any, y: float, css: str, name: str, hints: Iterable[str]) -> None:
        """A row of events at one height. They point "up" or "down"."""
        shape = "m-5 -4h10l-5 9z" if css == "down" else "m-5 4h10l-5 -9z"
        for across, text in zip(self.across(x), hints, strict=True):
            self._marks.append(
                element("path", hint(text), d=f"M{across:.1f} {self.down(y):.1f}{shape}", css=f"sign {css}")
            )
        self._legend[name] = element("path", d=f"M14 6{shape}", css=f"sign {css}")

    def column(
        self, start: float, end: float, y: float, css: str, title: str, link: str = "", **attributes: object
    ) -> None:
        """A bar from the floor up to `y`. One with a `link` can be hit at any height."""
        left, top = float(self.across(start)), float(self.down(y))
        size = {"width": max(float(self.across(end)) - left, 0.6), "height": self.height - self._BOTTOM - top}
        bar = element("rect", "" if link else hint(title), x=left, y=top, css=css, **size, **attributes)
        if link:
            whole = element("rect", x=left, y=0, width=size["width"], height=self.height - self._BOTTOM, css="reach")
            bar = element("a", hint(title) + whole + bar, href=link, tabindex=-1)
        self._marks.append(bar)

    def key(self, css: str, name: str) -> None:
        self._legend[name] = element("rect", width=28, height=12, css=css)

    def _axes(self) -> list[Markup]:
        right, floor = self.width - self._right, self.height - self._BOTTOM
        parts = [element("path", d=f"M{self._LEFT} {self._TOP}V{floor}H{right}", css="axis")]
        for value, text in self.y.ticks(max((floor - self._TOP) // 24, 2)):
            down = float(self.down(value))
            parts.append(element("path", d=f"M{self._LEFT} {down:.1f}H{right}", css="grid"))
            parts.append(element("text", text, x=self._LEFT - 6, y=down + 4, text_anchor="end"))
        for value, text in self.x.ticks(self.width // 58):
            across = float(self.across(value))
            parts.append(element("path", d=f"M{across:.1f} {floor}v4", css="axis"))
            parts.append(element("text", text, x=across, y=floor + 17, text_anchor="middle"))
        return parts

    def _labels(self) -> list[Markup]:
        """Several lines are each named at their right end, in their colour, as near as leaves the names apart. More
        names than a narrow chart has room for are left to its legend."""
        ends, inside = sorted((*end, name) for name, end in self._ends.items()), self.width <= self.WIDTH
        if len(ends) < 2 or (inside and len(ends) > self._MOST_INSIDE):
            return []
        heights, last = [], -math.inf
        for down, *_ in ends:
            heights.append(last := max(down + (-5 if inside else 4), last + self._LINE_HEIGHT, self._TOP + 4))
        floor, labels = float(self.height - self._BOTTOM - 3), []
        for (_, across, css, name), height in reversed(list(zip(ends, heights, strict=True))):
            floor, anchor = min(height, floor), "end" if inside and across > self.width / 2 else "start"
            x = across if inside else self.width - self._right + 6
            labels.append(element("text", name, x=x, y=floor, text_anchor=anchor, css=f"label {css}"))
            floor -= self._LINE_HEIGHT
        return labels

    def html(self, **attributes: object) -> Markup:
        marks = sorted(
            [*self._marks, *self._labels()], key=lambda mark: mark.startswith("<circle")
        )  # no label hides a dot
        body, box = Markup().join([*self._axes(), *marks]), f"0 0 {self.width} {self.height}"
        parts = (
            element("p", self.y.title, css="y-title"),
            element("svg", body, viewBox=box, role="img", aria_label=self.label, css="plot", **attributes),
            element("p", self.x.title, css="x-title"),
            legend(list(self._legend.items())),
        )
        return element("div", Markup().join(parts), css="chart")


def legend(entries: Sequence[tuple[str, Markup]]) -> Markup:
    items = (
        element("li", element("svg", mark, viewBox="0 0 28 12", aria_hidden="true") + name) for name, mark in entries
    )
    return element("ul", Markup().join(items), css="legend") if entries else Markup()
