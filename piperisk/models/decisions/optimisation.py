"""Choosing measures by integer programming with HiGHS: the cheapest that reach a target, or the best for a budget.

In a large network nearly every choice is plain from its benefit per cost. Those are settled by a price on money, and
the solver gets the candidates nearest the margin. The same price gives a bound that no choice can beat (Lagrangian
relaxation). SciPy's copy of HiGHS is not used, for it prints whatever its options say.
"""

from dataclasses import dataclass, fields, replace

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from piperisk.errors import RunError
from piperisk.models.types import Array, Bools, Ints
from piperisk.threads import side_by_side

_EXACT_GAP, _EXACT_NODES = 1e-9, 2000
_MOST_FOR_SOLVER, _NODES, _GAP = 80, 50, 2e-3
_PASSES, _HALVINGS = 5, 24
_ENDS = highspy.HighsModelStatus
_SOUND_ENDS = (_ENDS.kOptimal, _ENDS.kSolutionLimit, _ENDS.kInfeasible)  # the second is the limit on nodes


def maximise(benefit: Array, uses: csr_array, limits: Array, gap: float, nodes: int) -> tuple[Bools, float]:
    """The yes-or-no choice x with the greatest benefit · x for which uses @ x ≤ limits, and the solver's bound on it.

    The search stops within this relative `gap`, or after so many `nodes`: unlike a limit on time, that gives the same
    answer on every run. If it finds no choice, nothing is chosen and the bound is infinite. A solve that ends in any
    other way is a RunError: a failed solver must not pass for a budget with nothing to buy.
    """
    count, solver = len(benefit), highspy.Highs()
    columns = np.arange(count, dtype=np.int32)
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "mip_max_nodes": nodes}
    rows = (len(limits), np.full(len(limits), -np.inf), limits, uses.nnz, uses.indptr, uses.indices, uses.data)
    statuses = [
        *(solver.setOptionValue(name, value) for name, value in options.items()),
        solver.addVars(count, np.zeros(count), np.ones(count)),
        solver.changeColsCost(count, columns, benefit),
        solver.changeColsIntegrality(count, columns, np.ones(count, np.uint8)),
        solver.addRows(*rows),
        solver.changeObjectiveSense(highspy.ObjSense.kMaximize),
        # HiGHS fixes its number of threads at the first solve in each thread, and refuses another afterwards. A thread
        # of our own neither meets the caller's setting nor leaves ours behind.
        *side_by_side(solver.run),
    ]
    if highspy.HighsStatus.kError in statuses or solver.getModelStatus() not in _SOUND_ENDS:
        ended = solver.modelStatusToString(solver.getModelStatus())
        raise RunError(f"The solver, HiGHS, could not choose among the measures ({ended}). Check the plan's costs.")
    found = solver.getSolution()
    if not found.value_valid or solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return np.zeros(count, bool), np.inf
    return np.array(found.col_value) > 0.5, solver.getInfo().mip_dual_bound


def at_price(group: Ints, cost: Array, gain: Array, price: float) -> tuple[Bools, Array]:
    """The choice of one who values a unit of cost at `price`, and each option's shortfall from its group's best."""
    benefit, first = gain - price * cost, np.flatnonzero(np.diff(group, prepend=-1))
    regret = np.repeat(np.maximum(np.maximum.reduceat(benefit, first), 0), np.diff(first, append=len(group))) - benefit
    best = np.flatnonzero((regret == 0) & (benefit > 0))
    chosen = np.zeros(len(group), bool)
    chosen[best[np.diff(group[best], prepend=-1) > 0]] = True
    return chosen, regret


def least_cost(group: Ints, cost: Array, gain: Array, needed: float) -> Bools:
    """The cheapest options that gain what is needed, which the best of every group together must be able to. The arrays
    are sorted by group."""
    rows = np.unique(group, return_inverse=True)[1]
    one_each = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    price, useful = cost + 1e-9 * (cost.max() or 1.0), np.minimum(gain, 2 * needed)
    # The solver's tolerances are absolute, and our risks can be a millionth.
    scale = 1e4 / max(abs(useful).max(), 1e-300)
    uses = vstack([one_each, csr_array(-useful[None] * scale)], format="csr")
    limits = np.r_[np.ones(one_each.shape[0]), -needed * (1 + 1e-6) * scale]
    chosen, bound = maximise(-price * 1e6 / price.max(), uses, limits, _EXACT_GAP, _EXACT_NODES)
    return chosen if np.isfinite(bound) else at_price(group, cost, gain, 0.0)[0]


@dataclass(frozen=True)
class Candidates:
    """At most one candidate of a `group` is taken. A `site`'s `set_up` is paid once if any of its candidates is. The
    cost of one that `recurs` falls in every later year too. If the benefit is `net` of the cost, in money, then setting
    up comes off it too."""

    cost: Array
    benefit: Array
    group: Ints
    site: Ints
    set_up: Array
    recurs: Bools
    net: bool = False

    def only(self, rows: Ints) -> "Candidates":
        found = replace(self, **{one.name: getattr(self, one.name)[rows] for one in fields(self) if one.name != "net"})
        group, site = (np.unique(codes, return_inverse=True)[1] for codes in (found.group, found.site))
        return replace(found, group=group, site=site)

    def spent(self, taken: Bools) -> float:
        set_ups = np.zeros(self.site.max(initial=0) + 1)
        set_ups[self.site[taken]] = self.set_up[taken]
        return float(self.cost[taken].sum() + set_ups.sum())

    def gained(self, taken: Bools) -> float:
        return float(self.benefit[taken].sum() - self.net * (self.spent(taken) - self.cost[taken].sum()))

    def at_price(self, price: float) -> tuple[Bools, float]:
        """The choice if each unit of money must buy this much benefit, and the benefit that it gives beyond that."""
        net, best = self.benefit - price * self.cost, np.zeros(self.group.max() + 1)
        np.maximum.at(best, self.group, net)
        taken = (net > 0) & (net == best[self.group])
        tied = np.flatnonzero(taken & (np.bincount(self.group, taken)[self.group] > 1))
        taken[np.delete(tied, np.unique(self.group[tied], return_index=True)[1])] = False
        of_site = np.bincount(self.site, net * taken)
        of_site[self.site] = of_site[self.site] - (price + self.net) * self.set_up
        return taken & (of_site[self.site] > 0), float(of_site[of_site > 0].sum())

    def prices_around(self, money: float, least: float) -> tuple[float, float]:
        """A price at which more than this would be spent, and one just above it at which no more would."""
        low, high = np.log(least), np.log((self.benefit / np.maximum(self.cost, 1e-9)).max() * 1.001)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.spent(self.at_price(np.exp(middle))[0]) <= money else (middle, high)
        return float(np.exp(low)), float(np.exp(high))


def _solved(candidates: Candidates, money: float, yearly: float) -> tuple[Bools, float]:
    """The best choice and the solver's bound. Its tolerances are absolute, so benefit and money are scaled."""
    count, paid = len(candidates.cost), np.flatnonzero(candidates.set_up > 0)
    _, first, site = np.unique(candidates.site[paid], return_index=True, return_inverse=True)
    size, unit, scale = count + len(first), max(money, 1e-9), 1e4 / candidates.benefit.max()
    one_each = csr_array((np.ones(count), (candidates.group, np.arange(count))), (candidates.group.max() + 1, size))
    links = np.tile(np.arange(len(paid)), 2)
    needs_site = csr_array((np.repeat([1.0, -1.0], len(paid)), (links, np.r_[paid, count + site])), (len(paid), size))
    costs = [
        np.r_[candidates.cost, candidates.set_up[paid[first]]],
        np.r_[candidates.cost * candidates.recurs, np.zeros(len(first))],
    ]
    taken, bound = maximise(
        np.r_[candidates.benefit, -candidates.set_up[paid[first]] * candidates.net] * scale,
        vstack([one_each, needs_site, csr_array(np.array(costs) / unit)], format="csr"),
        np.r_[np.ones(one_each.shape[0]), np.zeros(len(paid)), money / unit, min(money, yearly) / unit],
        _GAP,
        _NODES,
    )
    taken = taken[:count]
    while candidates.spent(taken) > money * (1 + 1e-14):  # by the solver's tolerance
        taken[np.flatnonzero(taken)[candidates.benefit[taken].argmin()]] = False
    return taken, bound / scale


def _in_reach(candidates: Candidates, money: float) -> tuple[Ints, float]:
    """The best buys, enough to spend twice the money, and a price at or above which no other candidate matters."""
    ratio = candidates.benefit / np.maximum(candidates.cost, 1e-9)
    order = np.argsort(-ratio, kind="stable")
    count = max(int(np.searchsorted(np.cumsum(candidates.cost[order]), 4 * money)), _MOST_FOR_SOLVER)
    while count < len(order):
        near = candidates.only(order[:count])
        if near.spent(near.at_price(ratio[order[count]])[0]) > 2 * money:
            return order[:count], float(ratio[order[count]])
        count *= 3
    return order, float((candidates.benefit / np.maximum(candidates.cost + candidates.set_up, 1e-9)).min() * 1e-3)


def _one_pass(candidates: Candidates, money: float, yearly: float) -> tuple[Ints, float]:
    if len(candidates.cost) <= _MOST_FOR_SOLVER:
        taken, bound = _solved(candidates, money, yearly)
        return np.flatnonzero(taken), bound
    rows, least = _in_reach(candidates, money)
    candidates = candidates.only(rows)
    price = candidates.prices_around(money, least)[1]
    for share in 0.25 ** np.arange(8):
        sure = candidates.at_price(candidates.prices_around(money * (1 - share), least)[1])[0]
        pool = candidates.at_price(candidates.prices_around(money * (1 + share), least)[0])[0] & ~sure
        if pool.sum() <= _MOST_FOR_SOLVER:
            break
    # Candidates that tie, as mains with no history do, all come in at one price. The first of them will serve.
    tied = np.flatnonzero(pool & ~np.isin(candidates.group, candidates.group[sure]))
    tied = tied[np.argsort(candidates.site[tied], kind="stable")]
    costs = candidates.cost[tied] + candidates.set_up[tied] * (np.diff(candidates.site[tied], prepend=-1) > 0)
    fit = max(int(np.searchsorted(np.cumsum(costs), money - candidates.spent(sure))) - _MOST_FOR_SOLVER // 2, 0)
    if len(tied) > _MOST_FOR_SOLVER:
        sure[tied[:fit]], pool[tied[:fit]], pool[tied[fit + _MOST_FOR_SOLVER :]] = True, False, False
    too_many = candidates.cost[sure & candidates.recurs].sum() > yearly
    pool |= sure & (np.isin(candidates.group, candidates.group[pool]) | (candidates.recurs & too_many))
    sure &= ~pool
    if pool.any():
        rest = replace(candidates, set_up=candidates.set_up * ~np.isin(candidates.site, candidates.site[sure]))
        left = money - candidates.spent(sure), yearly - candidates.cost[sure & candidates.recurs].sum()
        sure[pool] = _solved(rest.only(np.flatnonzero(pool)), *left)[0]
    return rows[sure], price * money + candidates.at_price(price)[1]


def best_choice(candidates: Candidates, money: float, yearly: float) -> tuple[Bools, float]:
    """The candidates with the most benefit within this `money`, of which no more than `yearly` may recur; and the share
    by which their benefit may fall short of the best. What a pass leaves unspent is offered again."""
    taken = np.zeros(len(candidates.cost), bool)
    bounds: list[float] = []
    for _ in range(_PASSES):
        left, still = money - candidates.spent(taken), yearly - candidates.cost[taken & candidates.recurs].sum()
        rest = replace(candidates, set_up=candidates.set_up * ~np.isin(candidates.site, candidates.site[taken]))
        fits = (rest.benefit > 0) & (rest.cost + rest.set_up <= left) & (~rest.recurs | (rest.cost <= still))
        rows = np.flatnonzero(fits & ~np.isin(candidates.group, candidates.group[taken]))
        if not len(rows) or (bounds and left < 10 * _GAP * money):
            break
        found, bound = _one_pass(rest.only(rows), left, still)
        bounds.append(bound)
        taken[rows[found]] = True
        if not len(found):
            break
    return taken, max(1 - candidates.gained(taken) / bounds[0], 0.0) if bounds and bounds[0] > 0 else 0.0
