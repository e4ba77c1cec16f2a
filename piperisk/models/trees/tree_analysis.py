"""What makes a fault tree's top event happen: its minimal cut sets, and the importance of each event.

Cut sets are found for each module of the tree, and put together only as far as they are listed.
"""

import heapq
from collections.abc import Generator, Mapping
from itertools import count
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piperisk.models.trees.diagram import ENDS, FALSE, TRUE, Node, OutOfStepsError, most_steps
from piperisk.models.trees.fault_tree import FaultTree, event_probability
from piperisk.models.trees.modules import Module

# (first, the rest) or None: lists that share their tails.
_Chain: TypeAlias = tuple[Any, "_Chain"] | None


class CutSets:
    """Families of sets, as a zero-suppressed diagram: an input that a path skips is not in the set.

    All modules share one run of levels. A level that stands for a module stands for any one of that module's sets.
    """

    def __init__(self, modules: list[Module]) -> None:
        self._nodes = list(ENDS)
        self._unique: dict[Node, int] = {}
        self._known: dict[tuple[int, int], int] = {}
        self._steps_left = most_steps()
        self._inputs: list[str | int] = []  # by level: an event, or a module's family
        families: list[int] = []
        for module in modules:
            families.append(self._minimal(module, len(self._inputs)))
            self._inputs += [one if isinstance(one, str) else families[one] for one in module.inputs]
        self._top = families[-1]

    def count(self) -> int:
        counts = [0, 1]
        for level, low, high in self._nodes[2:]:
            one = self._inputs[level]
            counts.append(counts[low] + counts[high] * (1 if isinstance(one, str) else counts[one]))
        return counts[self._top]

    def likeliest(self, chance: Mapping[str, float], most: int) -> list[tuple[list[str], float]]:
        """Follow the likeliest path to a whole set, note each turning not taken, and go on from the best of those."""
        best, best_with = [0.0, 1.0], [0.0, 0.0]
        for level, low, high in self._nodes[2:]:
            one = self._inputs[level]
            best_with.append(best[high] * (chance[one] if isinstance(one, str) else best[one]))
            best.append(max(best[low], best_with[-1]))

        found: list[tuple[list[str], float]] = []
        serial = count()
        # (−the best chance that it leads to, a tie-break, node, whether its input is taken, nodes to do, events so far)
        turnings: list[tuple[float, int, int, bool, _Chain, _Chain]] = []
        if self._top != FALSE:
            turnings.append((-best[self._top], next(serial), self._top, False, None, None))
        while turnings and len(found) < most:
            bound, _, node, taken, later, chosen = heapq.heappop(turnings)
            while node != TRUE or later:
                if node == TRUE and later:
                    node, later = later
                    continue
                level, low, high = self._nodes[node]
                if not taken and low != FALSE:
                    scale = bound / best[node] if best[node] else 0.0
                    if best[low] > best_with[node]:
                        heapq.heappush(turnings, (scale * best_with[node], next(serial), node, True, later, chosen))
                        node = low
                        continue
                    heapq.heappush(turnings, (scale * best[low], next(serial), low, False, later, chosen))
                one, taken = self._inputs[level], False
                if isinstance(one, str):
                    node, chosen = high, (one, chosen)
                else:
                    node, later = one, (high, later) if high != TRUE else later
            names = []
            while chosen:
                name, chosen = chosen
                names.append(name)
            found.append((sorted(names), prod(sorted(chance[name] for name in names), start=1.0)))
            if len(turnings) > 4 * most:
                turnings = heapq.nsmallest(most, turnings)
        return sorted(found, key=lambda one: (-one[1], one[0]))

    def _node(self, level: int, low: int, high: int) -> int:
        if high == FALSE:
            return low
        node = (level, low, high)
        index = self._unique.setdefault(node, len(self._nodes))
        if index == len(self._nodes):
            self._nodes.append(node)
        return index

    def _minimal(self, module: Module, first_level: int) -> int:
        """At each node: the minimal sets without its input, and those with it that contain none of the former."""
        self._known.clear()
        families = [FALSE, TRUE]
        for level, low, high in module.nodes[2:]:
            needing_it = self._without(families[high], families[low], module.coherent)
            families.append(self._node(first_level + level, families[low], needing_it))
        return families[module.root]

    def _without(self, family: int, others: int, coherent: bool) -> int:
        """The sets of `family` that contain none of `others`. It keeps its own stack, as deep as there are events."""
        stack: list[Generator[tuple[int, int], Any, int]] = []
        while True:
            result: int | None
            if family in (FALSE, others) or others == TRUE:
                result = FALSE
            elif others == FALSE or family == TRUE:
                result = family
            elif (result := self._known.get((family, others))) is None:
                if self._steps_left == 0:
                    raise OutOfStepsError
                self._steps_left -= 1
                stack.append(self._step(family, others, coherent))
            while stack:
                try:
                    family, others = stack[-1].send(result)
                    break
                except StopIteration as finished:
                    stack.pop()
                    result = finished.value
            else:
                assert result is not None
                return result

    def _step(self, family: int, others: int, coherent: bool) -> Generator[tuple[int, int], Any, int]:
        """One level of `_without`. It yields each smaller question, and is sent the answer.

        In a coherent module a minimal set can contain one of the others only by being it, which spares some work.
        """
        (level, low, high), (other_level, other_low, other_high) = self._nodes[family], self._nodes[others]
        if other_level < level:
            kept: int = yield family, other_low
        else:
            if other_level == level:
                high = yield high, other_high
            else:
                other_low = others
            if not coherent:
                high = yield high, other_low
            kept = self._node(level, (yield low, other_low), high)
        self._known[family, others] = kept
        return kept


def importance(tree: FaultTree) -> dict[str, dict[str, float]]:
    """The usual importance measures of each basic event, exactly. None has a unit.

    With P the top's probability, P₁ that with the event certain, P₀ that with it impossible, and p the event's own:

        birnbaum                P₁ − P₀
        fussell_vesely          (P₁ − P₀)·p / P, which is (P − P₀) / P
        risk_achievement_worth  P₁ / P
        risk_reduction_worth    P / P₀

    A ratio that would be 0/0 is NaN.

    >>> from piperisk.models.trees.fault_tree import Formula
    >>> found = importance(FaultTree({"top": Formula("or", ("a", "b"))}, "top", {"a": 0.1, "b": 0.2}))
    >>> print(f"{found['birnbaum']['a']:.1f}")  # 1 − 0.2
    0.8
    """
    modules = tree.modules()
    # Upwards: each input's chances of not happening and of happening, and each module's with one input settled.
    chances: dict[str | int, tuple[float, float]] = {name: (1 - p, p) for name, p in _chances(tree).items()}
    settled = []
    for index, module in enumerate(modules):
        chances[index], *given = _with_each_input_settled(module, [chances[one] for one in module.inputs])
        settled.append(given)
    # Downwards: the top's P₀, P₁ and P₁ − P₀ for each input, from those for the module that it belongs to.
    last = len(modules) - 1
    effect: dict[str | int, NDArray[np.float64]] = {last: np.array([0.0, 1.0, 1.0])}
    for index in range(last, -1, -1):
        (off, on, slope), outer = settled[index], effect[index]
        rows = np.column_stack([off @ outer[:2], on @ outer[:2], slope * outer[2]])
        effect.update(zip(modules[index].inputs, rows, strict=True))

    names, top = sorted(tree.events), np.float64(chances[last][1])
    never, certain, birnbaum = np.array([effect.get(name, (top, top, 0.0)) for name in names]).reshape(-1, 3).T
    # An event that the top does not depend on has ratios of exactly 1, whatever the rounding on the way.
    never, certain = (np.where((birnbaum == 0) & np.isclose(x, top, 1e-12, 0), top, x) for x in (never, certain))
    with np.errstate(all="ignore"):
        measures = {
            "birnbaum": birnbaum + 0.0,  # never −0
            "fussell_vesely": birnbaum * np.array([tree.events[name] for name in names], float) / top + 0.0,
            "risk_achievement_worth": certain / top,
            "risk_reduction_worth": top / never,
        }
    return {key: dict(zip(names, values.tolist(), strict=True)) for key, values in measures.items()}


def _chances(tree: FaultTree) -> dict[str, float]:
    names = (one for module in tree.modules() for one in module.inputs if isinstance(one, str))
    return {name: float(event_probability(name, tree.events[name])) for name in names}


def _with_each_input_settled(
    module: Module, chances: list[tuple[float, float]]
) -> tuple[tuple[float, float], NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """A module's chances of (not happening, happening); a row of them for each input if it is impossible, and if it is
    certain; and how much each input raises the second.

    One pass up the diagram gives each node's chances, and one pass down the chance of coming to it. A path either
    decides an input at a node, or skips it. Only the rise takes a subtraction, so a P₀ of nought is exactly that.
    """
    fails, holds = [1.0, 0.0], [0.0, 1.0]
    for level, low, high in module.nodes[2:]:
        no, yes = chances[level]
        fails.append(no * fails[low] + yes * fails[high])
        holds.append(no * holds[low] + yes * holds[high])
    reach = [0.0] * len(module.nodes)
    reach[module.root] = 1.0
    for node in range(module.root, 1, -1):
        level, low, high = module.nodes[node]
        reach[low] += reach[node] * chances[level][0]
        reach[high] += reach[node] * chances[level][1]

    count, nodes, ends = len(chances), np.array(module.nodes), np.column_stack([fails, holds])
    depth = np.minimum(nodes[:, 0], count)
    (levels, lows, highs), reached = nodes[2:].T, np.array(reach[2:])[:, None]
    taken = reached * np.array(chances).reshape(-1, 2)[levels]
    skipping = _sum_over_ranges(
        np.concatenate([[0], levels + 1, levels + 1]),
        depth[np.concatenate([[module.root], lows, highs])],
        np.vstack([ends[module.root], taken[:, :1] * ends[lows], taken[:, 1:] * ends[highs]]),
        count,
    )
    off, on, slope = skipping.copy(), skipping, np.zeros(count)
    np.add.at(off, levels, reached * ends[lows])
    np.add.at(on, levels, reached * ends[highs])
    # Of the two equal differences, that of the smaller numbers keeps more digits.
    rise = np.where(ends[lows, 1] < 0.5, ends[highs, 1] - ends[lows, 1], ends[lows, 0] - ends[highs, 0])
    np.add.at(slope, levels, reached[:, 0] * rise)
    return (fails[module.root], holds[module.root]), off, on, slope


def _sum_over_ranges(
    starts: NDArray[np.int64], stops: NDArray[np.int64], weights: NDArray[np.float64], count: int
) -> NDArray[np.float64]:
    """For each place, the sum of the rows of `weights` whose range [start, stop) holds it.

    Each range is cut into blocks of 1, 2, 4 ... places. A running total would subtract, and lose the small sums.
    """
    total, block_of = np.zeros((count, 2)), np.arange(count)
    while (live := starts < stops).any():
        starts, stops, weights = starts[live], stops[live], weights[live]
        blocks, first, last = np.zeros((count, 2)), starts % 2 == 1, stops % 2 == 1
        np.add.at(blocks, starts[first], weights[first])
        np.add.at(blocks, stops[last] - 1, weights[last])
        total += blocks[block_of]
        starts, stops, block_of = (starts + 1) // 2, stops // 2, block_of // 2
    return total


def minimal_cut_sets(tree: FaultTree, most: int) -> tuple[int, list[tuple[list[str], float]]]:
    """How many minimal cut sets there are, and the likeliest `most` with their probabilities.

    A minimal cut set is a least set of events that brings the top about; in a tree with negation, when no other event
    happens. Its probability is the product of its events'. The sets overlap, so these do not add up to the top's.
    """
    try:
        sets = CutSets(tree.modules())
    except OutOfStepsError:
        raise tree.too_large("finding its minimal cut sets") from None
    return sets.count(), sets.likeliest({name: p or 0.0 for name, p in tree.events.items()}, most)
