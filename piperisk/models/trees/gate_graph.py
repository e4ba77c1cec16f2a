"""A fault tree's gates, as formulas and as a graph, and its modules: gates whose events occur nowhere else."""

from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

Operator: TypeAlias = Literal["and", "or", "not", "xor", "atleast"]
_ASSOCIATIVE = ("and", "or", "xor")


@dataclass(frozen=True)
class Formula:
    """An operator over terms. `xor` holds when an odd number of them do, `atleast` when `minimum` or more do."""

    operator: Operator
    arguments: tuple["Term", ...]
    minimum: int = 0

    def __post_init__(self) -> None:
        count = len(self.arguments)
        if self.operator not in ("and", "or", "not", "xor", "atleast"):
            raise ValueError(f'"{self.operator}" is not an operator')
        if count == 0:
            raise ValueError(f'"{self.operator}" has no arguments')
        if self.operator == "not" and count != 1:
            raise ValueError(f'"not" takes one argument, not {count}')
        if self.operator == "atleast" and not 1 <= self.minimum <= count:
            raise ValueError(f'"atleast" asks for {self.minimum} of {count} arguments')


# A string names a gate or a basic event; a bool is a constant.
Term: TypeAlias = Formula | str | bool


@dataclass(eq=False, repr=False)
class Gate:
    """With no inputs, "and" is true and "or" is false."""

    operator: Operator
    inputs: list["Vertex"]
    minimum: int = 0


Vertex: TypeAlias = Gate | str  # a string is a basic event


def graph_of(gates: Mapping[str, Term], events: Collection[str], top: str) -> Gate:
    """What lies under `top`, with one vertex for each name."""
    named: dict[str, Vertex] = {}
    entered: set[str] = set()
    results: list[Vertex] = []
    stack: list[tuple[Term, bool]] = [(top, False)]
    while stack:
        term, inputs_done = stack.pop()
        if isinstance(term, bool):
            results.append(Gate("and" if term else "or", []))
        elif isinstance(term, Formula):
            if inputs_done:
                count = len(term.arguments)
                results[-count:] = [Gate(term.operator, results[-count:], term.minimum)]
            else:
                stack.append((term, True))
                stack.extend((argument, False) for argument in reversed(term.arguments))
        elif inputs_done:
            named[term] = results[-1]
        elif term in named:
            results.append(named[term])
        elif term in entered:
            raise ValueError(f'gate "{term}" depends on itself')
        elif isinstance(gates.get(term), bool):
            # A copy for each use: gates that share only a house event are still independent.
            stack.append((gates[term], False))
        elif term in gates:
            entered.add(term)
            stack += [(term, True), (gates[term], False)]
        elif term in events:
            results.append(term)
        else:
            raise ValueError(f'"{term}" is neither a gate nor an event')
    return results[0] if isinstance(results[0], Gate) else Gate("or", results)


def depth_first(
    top: Gate, closed: Container[Gate] = (), inputs: Callable[[Gate], Iterable[Vertex]] = lambda gate: gate.inputs
) -> tuple[list[Gate], list[Vertex]]:
    """The gates from `top` down, each after its inputs; and the events and `closed` gates, in the order met."""
    gates: list[Gate] = []
    leaves: list[Vertex] = []
    seen: set[Vertex] = set()
    stack = [(top, iter(inputs(top)))]
    while stack:
        vertex = next(stack[-1][1], None)
        if vertex is None:
            gates.append(stack.pop()[0])
        elif vertex not in seen:
            seen.add(vertex)
            if isinstance(vertex, str) or vertex in closed:
                leaves.append(vertex)
            else:
                stack.append((vertex, iter(inputs(vertex))))
    return gates, leaves


def find_modules(top: Gate) -> set[Gate]:
    """The gates under which nothing can be reached except through them. The top is one.

    By the linear-time method of Dutuit and Rauzy (1996): walk the graph depth first and date each visit. A gate is a
    module if every visit to anything under it falls between entering the gate and first leaving it.

    >>> pump_a, pump_b = Gate("or", ["power", "a"]), Gate("or", ["power", "b"])
    >>> pumps = Gate("and", [pump_a, pump_b])
    >>> found = find_modules(Gate("or", [pumps, "valve"]))
    >>> pumps in found, pump_a in found
    (True, False)
    """
    first: dict[Vertex, int] = {top: 0}
    last: dict[Vertex, int] = {}
    left: dict[Gate, int] = {}
    stack, date = [(top, iter(top.inputs))], 0
    while stack:
        vertex, date = next(stack[-1][1], None), date + 1
        if vertex is None:
            gate, _ = stack.pop()
            left[gate] = last[gate] = date
            continue
        last[vertex] = date
        if first.setdefault(vertex, date) == date and isinstance(vertex, Gate):
            stack.append((vertex, iter(vertex.inputs)))
    modules = set()
    # Inputs come first, and by then their dates have been widened to cover all that lies under them.
    for gate, leaving in left.items():
        if all(first[gate] < first[one] and last[one] < leaving for one in gate.inputs):
            modules.add(gate)
        first[gate] = min(first[one] for one in (gate, *gate.inputs))
        last[gate] = max(last[one] for one in (gate, *gate.inputs))
    return modules


def split_into_modules(top: Gate) -> list[Gate]:
    """The modules, each after those that it uses. The graph is regrouped in place to have more of them.

    A gate that only one other uses is merged into it if they have the same operator. The inputs that a gate has to
    itself are then gathered in a new gate, which is a module.
    """
    modules = find_modules(top)
    gates, _ = depth_first(top)
    uses = Counter(one for gate in gates for one in gate.inputs)
    merged = set()
    for gate in reversed(gates):
        if gate in merged or gate.operator not in _ASSOCIATIVE:
            continue
        own: list[Vertex] = []
        shared: list[Vertex] = []
        waiting = gate.inputs[::-1]
        while waiting:
            one = waiting.pop()
            if uses[one] > 1:
                shared.append(one)
            elif isinstance(one, str) or one in modules:
                own.append(one)
            elif one.operator == gate.operator:
                merged.add(one)
                waiting += reversed(one.inputs)
            else:
                shared.append(one)
        if shared and len(own) > 1:
            gathered = Gate(gate.operator, own)
            modules.add(gathered)
            own = [gathered]
        gate.inputs = own + shared
    return [gate for gate in depth_first(top)[0] if gate in modules]
