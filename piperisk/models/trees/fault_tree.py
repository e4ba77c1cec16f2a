"""Fault trees, evaluated exactly with a binary decision diagram for each independent module.

Gate-by-gate arithmetic is wrong as soon as an event appears twice. In a diagram each event is decided once on any
path, so the probability is a sum of products of positive terms: nothing cancels, however small the result.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piperisk.errors import InputError, Problem
from piperisk.models.trees.diagram import FALSE, TRUE, OutOfStepsError, most_steps
from piperisk.models.trees.gate_graph import Formula, Operator, Term, graph_of
from piperisk.models.trees.modules import Module, solve_modules

__all__ = ["FaultTree", "Formula", "Operator", "Term", "names_in", "outline", "probability"]


@dataclass(frozen=True)
class FaultTree:
    """Gates over independent basic events. A house event is a gate whose term is a constant.

    An event's probability is None where the caller must supply it. `source` names the tree's files in messages.
    The gates are solved once, so do not change them afterwards.
    """

    gates: dict[str, Term]
    top: str
    events: dict[str, float | None]
    labels: dict[str, str] = field(default_factory=dict)
    source: str = field(default="the fault tree", compare=False)

    def modules(self, gate: str | None = None) -> list[Module]:
        """The diagrams of the top gate or of `gate`, each after those that it uses. Raises InputError if too large."""
        return self._top_modules if gate is None or gate == self.top else self._solve(gate)

    def too_large(self, work: str) -> InputError:
        message = f"the tree is too large to solve exactly: {work} takes more than {most_steps():,} steps."
        cure = (
            "Solve one part at a time, with a lower gate as the top. "
            "Or simplify it: the work grows with the events that distant branches share."
        )
        return InputError(Problem(self.source, message, cure))

    @cached_property
    def _top_modules(self) -> list[Module]:
        return self._solve(self.top)

    def _solve(self, gate: str) -> list[Module]:
        if gate not in self.gates:
            raise ValueError(f'"{gate}" is not a gate of this tree')
        try:
            return solve_modules(graph_of(self.gates, self.events, gate))
        except OutOfStepsError:
            raise self.too_large(f'gate "{gate}"') from None


def probability(
    tree: FaultTree, values: Mapping[str, ArrayLike] = MappingProxyType({}), gate: str | None = None
) -> NDArray[np.float64]:
    """Exact probability of the top gate, or of `gate`.

    By Shannon's decomposition on a binary decision diagram, P = p·P(gate | event) + (1 − p)·P(gate | no event), for
    each basic event in turn. The events must be independent, with probabilities from 0 to 1: a rate is not an event.

    `values` override the tree's own probabilities, and the result has their broadcast shape. A value for a name that is
    not a basic event of this tree is not used, so that one set of values serves a tree and its replacement.

    Two pumps that share their power both stop with probability 0.1 + 0.9 × 0.5²:

    >>> pumps = Formula("and", (Formula("or", ("power", "a")), Formula("or", ("power", "b"))))
    >>> tree = FaultTree({"no_flow": pumps}, "no_flow", {"power": 0.1, "a": 0.5, "b": 0.5})
    >>> probability(tree, {"power": [0.1, 0.0]}).round(6).tolist()
    [0.325, 0.25]
    """
    modules = tree.modules(gate)
    # A module's chance of not happening is summed on its own, since 1 − P has no digits left where P is nearly 1.
    solved: dict[int, tuple[NDArray[np.float64], NDArray[np.float64]]] = {}
    for index, module in enumerate(modules):
        chances = []
        for one in module.inputs:
            if isinstance(one, str):
                chance = event_probability(one, values.get(one, tree.events[one]))
                chances.append((1 - chance, chance))
            else:
                chances.append(solved.pop(one))
        if module is not modules[-1]:
            solved[index] = module.probability(chances, FALSE), module.probability(chances, TRUE)
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    return np.broadcast_to(np.minimum(modules[-1].probability(chances, TRUE), 1.0), shape).copy()


def outline(tree: FaultTree) -> list[tuple[int, str, str | None]]:
    """Rows of (depth, name, operator) from the top down, for showing the tree.

    A basic event has no operator, and a nested formula has the name "". A constant's operator is "true" or "false".
    A gate used twice lists its inputs the first time only: in full, a tree can be exponentially longer than its file.

    >>> outline(FaultTree({"top": Formula("atleast", ("a", Formula("not", ("b",))), 1)}, "top", {"a": 0.1, "b": 0.2}))
    [(0, 'top', 'atleast 1'), (1, 'a', None), (1, '', 'not'), (2, 'b', None)]
    """
    rows: list[tuple[int, str, str | None]] = []
    shown: set[str] = set()
    stack: list[tuple[int, Term]] = [(0, tree.top)]
    while stack:
        depth, term = stack.pop()
        name = term if isinstance(term, str) else ""
        if name and name not in tree.gates:
            rows.append((depth, name, None))
            continue
        body = tree.gates[name] if name else term
        if isinstance(body, bool):
            rows.append((depth, name, str(body).lower()))
            continue
        formula = body if isinstance(body, Formula) else Formula("or", (body,))
        rows.append((depth, name, f"atleast {formula.minimum}" if formula.operator == "atleast" else formula.operator))
        if not name or name not in shown:
            shown.add(name)
            stack.extend((depth + 1, argument) for argument in reversed(formula.arguments))
    return rows


def names_in(term: Term) -> Iterator[str]:
    """The gates and events that a term refers to, left to right."""
    stack = [term]
    while stack:
        term = stack.pop()
        if isinstance(term, str):
            yield term
        elif isinstance(term, Formula):
            stack.extend(reversed(term.arguments))


def event_probability(name: str, value: ArrayLike | None) -> NDArray[np.float64]:
    """An event's value as an array, refused if it is missing or is no probability."""
    if value is None:
        raise ValueError(f'event "{name}" has no probability')
    chance = np.asarray(value, dtype=np.float64)
    if not np.all((chance >= 0) & (chance <= 1)):
        raise ValueError(f'event "{name}" has a probability that is not between 0 and 1')
    return chance
