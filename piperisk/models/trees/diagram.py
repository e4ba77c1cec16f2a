"""Reduced, ordered binary decision diagrams, made within a limit on the work."""

import sys
from typing import TypeAlias

from piperisk import data
from piperisk.models.trees.gate_graph import Operator

# (level of the input decided, node if it does not happen, node if it does). The two ends lie below every level.
Node: TypeAlias = tuple[int, int, int]
FALSE, TRUE = 0, 1
ENDS: tuple[Node, Node] = ((sys.maxsize, FALSE, FALSE), (sys.maxsize, TRUE, TRUE))


class OutOfStepsError(Exception):
    """The work has used up the steps allowed to it."""


def most_steps() -> int:
    """The size past which a tree is refused. A step works out one node, so this bounds both time and memory."""
    return int(data.thresholds()["fault_tree.most_steps"])


class Diagram:
    """A node is an index, always higher than those of its branches.

    When `steps_left` runs out the work stops. What it has found is kept, so with more steps it can go on.
    """

    def __init__(self) -> None:
        self.nodes = list(ENDS)
        self.steps_left = 0
        self._unique: dict[Node, int] = {}
        self._computed: dict[tuple[int, int, int], int] = {}

    def node(self, level: int, low: int, high: int) -> int:
        if low == high:
            return low
        node = (level, low, high)
        index = self._unique.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        """If-then-else, from which every operator is made. It keeps its own stack, as deep as there are events."""
        nodes, computed = self.nodes, self._computed
        results: list[int] = []
        # With a level, the last two results are the branches of that choice. With -1, it is yet to be looked at.
        stack = [(condition, then, otherwise, -1)]
        while stack:
            f, g, h, level = stack.pop()
            if level >= 0:
                if self.steps_left <= 0:
                    raise OutOfStepsError
                self.steps_left -= 1
                high = results.pop()
                results[-1] = computed[f, g, h] = self.node(level, results[-1], high)
            elif f == TRUE or g == h:
                results.append(g)
            elif f == FALSE:
                results.append(h)
            elif (g in (TRUE, f)) and (h in (FALSE, f)):
                results.append(f)
            else:
                # "a or b" is "b or a", and likewise for "and": work each out once.
                if g == TRUE and h < f:
                    f, h = h, f
                elif h == FALSE and g < f:
                    f, g = g, f
                if (known := computed.get((f, g, h))) is not None:
                    results.append(known)
                    continue
                (f_level, f0, f1), (g_level, g0, g1), (h_level, h0, h1) = nodes[f], nodes[g], nodes[h]
                level = min(f_level, g_level, h_level)
                if f_level != level:
                    f0 = f1 = f
                if g_level != level:
                    g0 = g1 = g
                if h_level != level:
                    h0 = h1 = h
                stack += ((f, g, h, level), (f1, g1, h1, -1), (f0, g0, h0, -1))
        return results[0]

    def apply(self, operator: Operator, arguments: list[int], minimum: int) -> int:
        # From the bottom up, each step adds to the top of the diagram instead of rebuilding it.
        arguments = sorted(arguments, key=lambda node: -self.nodes[node][0])
        if operator == "not":
            return self.choose(arguments[0], FALSE, TRUE)
        if operator == "atleast":
            at_least = [TRUE] + [FALSE] * minimum
            for done, argument in enumerate(arguments, 1):
                # Only the counts that have been reached, and from which the minimum can still be.
                for k in range(min(done, minimum), max(0, minimum - (len(arguments) - done) - 1), -1):
                    at_least[k] = self.choose(argument, at_least[k - 1], at_least[k])
            return at_least[-1]
        result = TRUE if operator == "and" else FALSE
        for argument in arguments:
            if operator == "and":
                result = self.choose(argument, result, FALSE)
            elif operator == "or":
                result = self.choose(argument, TRUE, result)
            else:
                result = self.choose(argument, self.choose(result, FALSE, TRUE), result)
        return result

    def holds_with_nothing(self, root: int) -> bool:
        """Whether a node is true when none of the inputs happens."""
        while root > TRUE:
            root = self.nodes[root][1]
        return root == TRUE

    def extract(self, root: int, negated: bool) -> tuple[list[Node], int]:
        """Only the nodes that a root leads to, numbered afresh, and the root's new number."""
        reached = {root}
        for node in range(root, TRUE, -1):
            if node in reached:
                reached.update(self.nodes[node][1:])
        nodes, number = list(ENDS), {FALSE: TRUE, TRUE: FALSE} if negated else {FALSE: FALSE, TRUE: TRUE}
        for node in sorted(reached - {FALSE, TRUE}):
            level, low, high = self.nodes[node]
            number[node] = len(nodes)
            nodes.append((level, number[low], number[high]))
        return nodes, number[root]
