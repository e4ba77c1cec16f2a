"""What changed from one review to another, and the text of `piperisk diff`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from piperisk.models.amounts import AMOUNTS
from piperisk.models.previous import same_pipe
from piperisk.models.previous.past_run import PastRun
from piperisk.report.display import Display, change, figure, fixed, ratio
from piperisk.report.urgent import named

_MOST = 50
_FIRST = ("failures", "casualties")


@dataclass(frozen=True)
class Changes:
    """`kms` has each kilometre's `mafp_ratio` and `rank`, and the same with `_then`; unknown where it was not there.

    A rank is the one that the report goes by: `by_casualties` where the limit does not apply. `gone` are the places of
    the kilometres whose pipe has mostly left the review.
    """

    since: date
    fingerprint: str
    kms: pd.DataFrame
    gone: list[str]
    files: list[str]
    parameters: list[str]

    @property
    def newly_over(self) -> pd.DataFrame:
        return self.kms[(self.kms.mafp_ratio > 1) & ~(self.kms.mafp_ratio_then > 1)]

    @property
    def newly_within(self) -> pd.DataFrame:
        return self.kms[(self.kms.mafp_ratio <= 1) & (self.kms.mafp_ratio_then > 1)]

    def crossings(self, d: Display) -> list[tuple[str, pd.DataFrame]]:
        """Those two under their titles, with kilometres whose limit is only indicative apart."""
        over, within, applies = self.newly_over, self.newly_within, self.kms.limit_applies
        binding = [
            (d.say("Newly over the limit"), over[over.limit_applies]),
            (d.say("Newly within the limit"), within[within.limit_applies]),
        ]
        indicative = [
            (d.say("Newly over an indicative limit"), over[~over.limit_applies]),
            (d.say("Newly within an indicative limit"), within[~within.limit_applies]),
        ]
        return (binding if applies.any() else []) + ([] if applies.all() else indicative)

    @property
    def moved(self) -> pd.DataFrame:
        """The largest move in rank first."""
        distance = (self.kms["rank"] - self.kms.rank_then).abs()
        return self.kms.loc[distance[distance > 0].sort_values(ascending=False, kind="stable").index]

    def moves(self, d: Display) -> list[tuple[str, pd.DataFrame]]:
        """Those of each ranking that the report goes by, under their titles."""
        titles = {False: d.say("Moves in rank"), True: d.say("Moves in rank by casualties")}
        kinds = sorted(set(self.kms.by_casualties))
        return [(titles[kind], self.moved[self.moved.by_casualties == kind]) for kind in kinds]


def changes(old: PastRun, new: PastRun) -> Changes:
    kms = new.kms.merge(same_pipe.matched(old, new), how="left", on="km_id")
    then = old.kms.set_index("km_id").reindex(kms.km_id_then).set_axis(kms.index)
    applies = kms.limit_applies.fillna(then.limit_applies).fillna(True).astype(bool)
    by_casualties = ~applies & kms.casualty_rank.notna() & old.kms.casualty_rank.notna().any()
    kms = kms.assign(
        limit_applies=applies,
        by_casualties=by_casualties,
        urgent_digs=kms.urgent_digs.fillna(0).astype(int),
        rank=kms["rank"].mask(by_casualties, kms.casualty_rank),
        rank_then=then["rank"].mask(by_casualties, then.casualty_rank),
    )
    gone = ~old.kms.km_id.isin([*same_pipe.mostly_in(old.pieces, new.pieces), *kms.km_id_then.dropna()])
    moved = [key for key, value in new.parameters.items() if old.parameters.get(key, value) != value]
    return Changes(
        old.as_of,
        old.fingerprint,
        kms.sort_values(["by_casualties", "rank", "km_id"], ignore_index=True),
        old.kms.place[gone].tolist(),
        sorted(name for name in {*old.files, *new.files} if old.files.get(name) != new.files.get(name)),
        moved if old.basis == new.basis else ["basis"],
    )


def _totals(kms: pd.DataFrame, applies: pd.Series, d: Display) -> dict[str, float]:
    """`applies` stands in, by `km_id`, for a run that does not say where the limit applies."""
    binding = kms.limit_applies.fillna(kms.km_id.map(applies).astype("boolean")).fillna(True)
    over = d.convert(kms.length_km.where(kms.mafp_ratio > 1, 0.0), "km")
    found = {name: kms[f"{name}_per_yr"].sum(skipna=False) for name in (*AMOUNTS, "ultimate")}
    return found | {"indicative": over[~binding].sum(), "over": over[binding].sum()}


def _listed(title: str, lines: Sequence[str], count: int, d: Display) -> Iterator[str]:
    yield f"\n{title}: {count:,}"
    yield from (f"  {line}" for line in lines)
    if count > len(lines):
        yield "  " + d.say("and {count} more", count=fixed(count - len(lines)))


def _then_and_now(totals: pd.DataFrame, d: Display) -> Iterator[str]:
    unit = d.unit("km")
    names = [*_FIRST, *(name for name, amount in AMOUNTS.items() if name not in _FIRST and not amount.screening)]
    titles = {name: d.say("{quantity} a year", quantity=d.title(name)) for name in names} | {
        "ultimate": d.say("Large leaks and ruptures a year"),
        "risk": d.say("Risk, people exposed a year"),
        "indicative": d.say("{unit} over an indicative limit", unit=unit),
        "over": d.say("{unit} over the limit where it applies", unit=unit),
    }
    for name, title in titles.items():
        then, now = totals[name].iloc[[0, -1]]
        if pd.notna(then) or pd.notna(now):
            share = f" ({change(now, then)})" if name in names and then > 0 and pd.notna(now) else ""
            both = d.say("{then} to {now}", then=figure(then, 3), now=figure(now, 3))
            yield f"{title[0].upper()}{title[1:]}: {both}{share}"


def _by_cause(totals: pd.DataFrame, columns: dict[str, tuple[str, str]], causes: Sequence[str]) -> Iterator[str]:
    """`columns` have their heading and their format. A change that is not known is blank."""
    yield " ".join(f"{heading:>14}" for heading, _ in columns.values())
    for cause, step in zip(causes, totals.diff().iloc[1:].to_dict("records"), strict=True):
        cells = (
            format(step[name], f"+z{form}") if pd.notna(step[name]) else "–" for name, (_, form) in columns.items()
        )
        yield " ".join(f"{cell:>14}" for cell in cells) + f"  {cause}"


def diff_lines(
    found: Changes, old: pd.DataFrame, steps: Sequence[tuple[str, pd.DataFrame]], d: Display
) -> Iterator[str]:
    """`steps` are the causes, each with the kilometres once it has acted."""
    if not steps:
        yield d.say("No change: the inputs, parameters, date and results are the same.")
        return
    kms, causes = found.kms.set_index("km_id"), [name for name, _ in steps]
    totals = pd.DataFrame([_totals(one, kms.limit_applies, d) for one in (old, *(rows for _, rows in steps))])
    ratios = [kms.mafp_ratio_then, *(rows.set_index("km_id").mafp_ratio for _, rows in steps)]
    moves = pd.concat(ratios, axis=1, ignore_index=True).fillna(0).diff(axis=1).iloc[:, 1:]

    def crossing(row: pd.Series) -> str:
        own = moves.loc[row.km_id]
        moved = d.say("{then} to {now} × its limit", then=ratio(row.mafp_ratio_then), now=ratio(row.mafp_ratio))
        cause = causes[int((own * own.sum()).to_numpy().argmax())]
        if row.urgent_digs:
            moved = f"{d.say('to dig or evaluate now: {count}', count=fixed(row.urgent_digs))}; {moved}"
        return f"{row.place}: " + d.say("{change}, mostly from {cause}", change=moved, cause=cause)

    yield from _then_and_now(totals, d)
    if len(
        urgent := kms[kms.urgent_digs > 0].set_index("place").urgent_digs.sort_values(ascending=False, kind="stable")
    ):
        yield d.say(
            "Anomalies to dig or evaluate now: {count}, on {places}.", count=fixed(urgent.sum()), places=named(urgent)
        )
    yield "\n" + d.say("Leaks and casualties, by cause")
    harm = {"failures": (d.say("leaks/yr"), ".3g"), "casualties": (d.say("casualties/yr"), ".3g")}
    yield from _by_cause(totals, harm, causes)
    for title, rows in found.crossings(d):
        yield from _listed(title, [crossing(row) for _, row in rows.head(_MOST).iterrows()], len(rows), d)
    if found.gone:
        yield from _listed(d.say("No longer in the review"), found.gone[:_MOST], len(found.gone), d)
    for title, rows in found.moves(d):
        ranks = (
            d.say("{then} to {now}", then=fixed(a), now=fixed(b))
            for a, b in rows[["rank_then", "rank"]].head(_MOST).to_numpy()
        )
        yield from _listed(
            title, [f"{place}: {text}" for place, text in zip(rows.place, ranks, strict=False)], len(rows), d
        )
    yield "\n" + d.say("The change, by cause")
    limit = {
        "ultimate": (d.say("ultimate/yr"), ".3g"),
        "risk": (d.say("risk/yr"), ".3g"),
        "indicative": (d.say("{unit} indicative", unit=d.unit("km")), ".2f"),
        "over": (d.say("{unit} over", unit=d.unit("km")), ".2f"),
    }
    yield from _by_cause(totals, limit, causes)
