"""The Open-PSA benchmark trees."""

from functools import cache
from math import sqrt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calibration import DATA
from piperisk.models.trees.fault_tree import FaultTree, Term, probability
from piperisk.models.trees.tree_analysis import minimal_cut_sets
from piperisk.readers.records.openpsa import read_fault_tree
from validation.page import table

LARGE = ("aralia_das9601.xml", "aralia_jbd9601.xml")
_BATCH, _BATCHES = 100_000, 40


def top_happens(tree: FaultTree, states: dict[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    """Gate by gate for given states of the events, with none of the solver's code."""

    @cache
    def holds(term: Term) -> NDArray[np.bool_]:
        if isinstance(term, bool):
            return np.full_like(next(iter(states.values())), term)
        if isinstance(term, str):
            return states[term] if term in states else holds(tree.gates[term])
        count = np.sum([holds(one) for one in term.arguments], axis=0, dtype=np.int16)
        if term.operator in ("not", "xor"):
            return np.asarray(count % 2 == (term.operator == "xor"))
        return np.asarray(count >= {"and": len(term.arguments), "or": 1, "atleast": term.minimum}[term.operator])

    found = holds(tree.top)
    holds.cache_clear()
    return found


def sampled(tree: FaultTree, batches: int) -> tuple[float, float]:
    """The share of random states in which the top happens, and its standard error."""
    rng, hits = np.random.default_rng(0), 0
    for _ in range(batches):
        hits += int(top_happens(tree, {name: rng.random(_BATCH) < (p or 0) for name, p in tree.events.items()}).sum())
    share = hits / (batches * _BATCH)
    return share, sqrt(share * (1 - share) / (batches * _BATCH))


def confirmed(tree: FaultTree, sets: list[list[str]]) -> int:
    """How many different sets bring the top about, and no longer do with any one event left out."""
    distinct = {frozenset(names) for names in sets}
    trials = [(whole, whole - {name}) for whole in distinct for name in ("", *whole)]
    states = {name: np.zeros(len(trials), bool) for name in tree.events}
    for index, (_, trial) in enumerate(trials):
        for name in trial:
            states[name][index] = True
    happens = top_happens(tree, states)
    return len(
        distinct - {whole for (whole, trial), top in zip(trials, happens, strict=True) if top != (trial == whole)}
    )


def section() -> str:
    rows, large = [], []
    for row in pd.read_csv(DATA / "fault_trees/expected.csv").itertuples():
        tree = read_fault_tree([DATA / "fault_trees" / name for name in row.files.split()], row.top_gate)
        ours = float(probability(tree))
        numbers = (f"{value:.7g}" for value in (row.published, row.exact, ours))
        rows.append((row.files.split()[0], *numbers, f"{ours / row.exact - 1:+.0e}", minimal_cut_sets(tree, 0)[0]))
    for name in LARGE:
        tree = read_fault_tree([DATA / "fault_trees" / name])
        ours, (share, error) = float(probability(tree)), sampled(tree, _BATCHES)
        count, sets = minimal_cut_sets(tree, 1_000_000)
        compared = (f"{ours:.7g}", f"{share:.6f} ± {error:.6f}", f"{(ours - share) / error:+.1f}")
        large.append((name, len(tree.events), *compared, count, confirmed(tree, [names for names, _ in sets])))
    heads = ["Tree", "Events", "Ours", "Sampled", "Standard errors apart", "Minimal cut sets", "Confirmed"]
    return f"""## Fault trees

Benchmark trees from the SCRAM project, with its published probabilities and independent exact ones.

{table(["Tree", "Published", "Exact", "Ours", "Relative to exact", "Minimal cut sets"], rows)}
Two larger trees come with no probability, so each is evaluated gate by gate in {_BATCH * _BATCHES:,} random states.
A cut set is confirmed if it brings the top about, and does not with any one event left out. That does not show that no
set is missing. das9601 has `not`, `xor` and `atleast` gates.

{table(heads, large)}"""
