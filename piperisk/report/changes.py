"""What changed from one review to another, and the text of `piperisk diff`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from piperisk.models.amounts import AMOUNTS
from piperisk.models.parameters import PAPERS
from piperisk.report import Query
from piperisk.report.display import Display, figure, ratio
from piperisk.report.urgent import dig_now, digs_first, urgent_digs, with_urgent_digs

_MOST = 50
_TOTALS = (
    "Large leaks and ruptures a year",
    "Risk, people exposed a year",
    "Km over an indicative limit",
    "Km over the limit where it applies",
)


def comparable(kms: pd.DataFrame) -> pd.DataFrame:
    """What two reviews are compared by, from their kilometres' results in any format. An amount that a run does not
    have is unknown. One of format 1 has no places either, and does not say where the limit applies."""
    kms = kms.assign(
        place=kms.get("place", kms.km_id),
        ultimate_per_yr=kms.large_leak_per_yr + kms.rupture_per_yr,
        failures_per_yr=kms.small_leak_per_yr + kms.large_leak_per_yr + kms.rupture_per_yr,
    )
    own = ["km_id", "place", "length_km", "mafp_ratio", "rank", "limit_applies", "ultimate_per_yr"]
    return kms.reindex(columns=[*own, *(f"{name}_per_yr" for name in AMOUNTS)]).astype({"limit_applies": "boolean"})


def stored_kms(query: Query) -> pd.DataFrame:
    return comparable(query("FROM km_results"))


@dataclass(frozen=True)
class Changes:
    """`kms` has each kilometre's `mafp_ratio` and `rank`, and the same with `_then`; unknown where it was not there.

    Its `place` and `limit_applies` are those of the later review, if that has them.
    """

    since: str
    fingerprint: str
    kms: pd.DataFrame
    files: list[str]
    parameters: list[str]
    urgent: pd.Series  # the later review's immediate or overdue digs, by place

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


def digests(record: Mapping[str, Any]) -> dict[str, str]:
    """The hash of each input, by its path in the study. A Shapefile's is that of all its parts."""

    def whole(copy: PurePosixPath) -> str:
        if copy.suffix.lower() != ".shp":
            return str(record["sha256"][str(copy)])
        others = set(record["paths"].values()) - {str(copy)}
        parts = {name for name in record["sha256"] if PurePosixPath(name).with_suffix(copy.suffix) == copy}
        return "".join(record["sha256"][name] for name in sorted(parts - others))

    return {written: whole(PurePosixPath(copy)) for written, copy in record["paths"].items()}


def changes(old: Query, old_record: Mapping[str, Any], new: Query, new_record: Mapping[str, Any]) -> Changes:
    kms = stored_kms(new).merge(stored_kms(old), on="km_id", how="outer", suffixes=("", "_then"))
    kms["place"] = kms.place.fillna(kms.place_then)
    kms["limit_applies"] = kms.limit_applies.fillna(kms.limit_applies_then).fillna(True).astype(bool)
    urgent = urgent_digs(new, "km")
    then, now = digests(old_record), digests(new_record)
    values = [
        {key: entry["value"] for key, entry in record["parameters"].items()} for record in (old_record, new_record)
    ]
    same_basis = old_record.get("basis", PAPERS) == new_record.get("basis", PAPERS)
    return Changes(
        old_record["as_of"],
        old_record["fingerprint"],
        with_urgent_digs(kms.sort_values(["rank", "km_id"], ignore_index=True), urgent),
        sorted(name for name in {*then, *now} if then.get(name) != now.get(name)),
        [key for key, value in values[1].items() if values[0].get(key, value) != value] if same_basis else ["basis"],
        urgent.rename(dict(zip(kms.km_id, kms.place, strict=True))),
    )


def _totals(kms: pd.DataFrame, applies: pd.Series) -> tuple[float, ...]:
    """`applies` stands in, by `km_id`, for a run that does not say where the limit applies."""
    binding = kms.limit_applies.astype("boolean").fillna(kms.km_id.map(applies).astype("boolean")).fillna(True)
    over_km = kms.length_km.where(kms.mafp_ratio > 1, 0.0)
    return kms.ultimate_per_yr.sum(), kms.risk_per_yr.sum(), over_km[~binding].sum(), over_km[binding].sum()


def _listed(title: str, lines: Sequence[str], count: int) -> Iterator[str]:
    yield f"\n{title}: {count:,}"
    yield from (f"  {line}" for line in lines)
    if count > len(lines):
        yield f"  and {count - len(lines):,} more"


def diff_lines(found: Changes, old: pd.DataFrame, steps: Sequence[tuple[str, pd.DataFrame]]) -> Iterator[str]:
    """`steps` are the causes, each with the kilometres once it has acted."""
    if not steps:
        yield "No change: the inputs, parameters, date and results are the same."
        return
    yield from dig_now(found.urgent)
    stages = [old, *(kms for _, kms in steps)]
    totals = pd.DataFrame([_totals(kms, found.kms.set_index("km_id").limit_applies) for kms in stages])
    ratios = pd.concat([kms.set_index("km_id").mafp_ratio for kms in stages], axis=1, ignore_index=True)
    moves = ratios.fillna(0).diff(axis=1).iloc[:, 1:]

    def crossing(row: pd.Series) -> str:
        own = moves.loc[row.km_id]
        step = int((own * own.sum()).to_numpy().argmax())
        change = f"{ratio(row.mafp_ratio_then)} to {ratio(row.mafp_ratio)} × its limit"
        return f"{row.place}: {digs_first(row.urgent_digs, change, Display())}, mostly from {steps[step][0]}"

    for i, name in enumerate(_TOTALS):
        yield f"{name}: {figure(totals[i].iloc[0], 3)} to {figure(totals[i].iloc[-1], 3)}"
    for amount in (amount for amount in AMOUNTS.values() if not amount.screening):
        then, now = (kms[f"{amount.name}_per_yr"].astype(float).sum(skipna=False) for kms in (old, stages[-1]))
        if pd.notna(then) or pd.notna(now):
            yield f"{Display().title(amount.name)} a year: {figure(then, 3)} to {figure(now, 3)}"
    for title, rows in found.crossings(Display()):
        yield from _listed(title, [crossing(row) for _, row in rows.head(_MOST).iterrows()], len(rows))
    if len(gone := found.kms.place[found.kms.mafp_ratio.isna()]):
        yield from _listed("No longer in the review", gone.head(_MOST).tolist(), len(gone))
    ranks = [f"{row.place}: {row.rank_then:.0f} to {row.rank:.0f}" for row in found.moved.head(_MOST).itertuples()]
    yield from _listed("Moves in rank", ranks, len(found.moved))
    yield f"\nThe change, by cause\n{'ultimate/yr':>13} {'risk/yr':>11} {'km indicative':>14} {'km over':>9}"
    for (name, _), change in zip(steps, totals.diff().iloc[1:].to_numpy(), strict=True):
        yield f"{change[0]:>+13.3g} {change[1]:>+11.3g} {change[2]:>+14.2f} {change[3]:>+9.2f}  {name}"
