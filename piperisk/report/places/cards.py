"""The records of every segment, kilometre, street, district, line, operator and leak."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.amounts import COUNTS
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.report import Query, urgent
from piperisk.report.display import Display, extent
from piperisk.report.places import cures, reasons
from piperisk.report.places.reasons import GROUPS, LEAK_SEGMENTS, LEAKS, largest
from piperisk.report.records import Column, Records, counts, days, figures, pairs, percents, ratios, sentences, texts

INPUTS = ("material", "installed", "diameter_mm", "wall_mm", "pressure_mpa", "cover_m", "area", "service")
_SUMMED = [f"{name}_per_yr" for name in (*THREATS, *COUNTS)]
_RESULTS = f"""
unit, length_km, limit_applies, cautions, first_year_over, generic_share, mafp_ratio, mafp_ratio_low, mafp_ratio_high,
pipe_only_ratio, ultimate_per_km_yr, mafp_per_km_yr, rank, rank_low, rank_high, risk_rank, casualty_rank,
casualties_per_km_yr, {", ".join([*_SUMMED, *(f"{name}_ratio" for name in THREATS)])}
"""
_SEGMENTS = f"""
SELECT segment, segment_id, place, service_length_m IS NOT NULL AS counted, district, start_km,
       assumed, defaulted, assessment_due, assessment_due < (SELECT as_of + INTERVAL 1 YEAR FROM review) AS is_due,
       failures_expected,
       {", ".join(INPUTS).replace("material", "coalesce(other_material, material) AS material")}, r.*
FROM (SELECT * EXCLUDE (geometry, length_km, limit_applies, mafp_per_km_yr) FROM segments)
POSITIONAL JOIN (SELECT place, assessment_due, failures_expected FROM segment_details)
POSITIONAL JOIN (SELECT {_RESULTS} FROM segment_columns) r
"""
_HARM = f"""
SELECT unit, {", ".join(f"sum(casualties) FILTER (threat IN ({name!r})) AS {name}_harm" for name in THREATS)}
FROM unit_threats WHERE level = ? AND coalesce(year, 0) = 0 GROUP BY unit
"""
_MULTIPLIERS = f"""
SELECT segment AS unit,
       {", ".join(f"sum(multiplier) FILTER (threat IN ({name!r})) AS {name}_multiplier" for name in THREATS)}
FROM multipliers GROUP BY ALL
"""
_LEAKS = f"""
SELECT l.*, file, segment_id, counted
FROM ({LEAKS}) l JOIN sources USING (source)
LEFT JOIN (SELECT segment, segment_id, service_length_m IS NOT NULL AS counted FROM segments) USING (segment)
ORDER BY leak
"""
# Services that are counted for a whole district lie in too many kilometres to say that a leak may be in each.
_LEAK_KMS = f"""
SELECT DISTINCT leak, km FROM ({LEAK_SEGMENTS}) JOIN pieces USING (segment)
ANTI JOIN (FROM segments WHERE service_length_m IS NOT NULL AND main_id IS NULL) USING (segment) ORDER BY ALL
"""
WORST_SHARES = (0.05, 0.15, 0.3)


def _beside(rows: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([rows, more.set_index("unit").reindex(rows.unit).reset_index(drop=True)], axis=1)


def _in_words(names: pd.Series, counted: pd.Series, d: Display) -> pd.Series:
    """The ids that we give to counted services, such as "M7 services pe 1998", in the reader's language."""
    if d.lang == "en" or not counted.any():
        return names
    said = names.str.replace(
        r"services ([a-z_]+)", lambda found: d.say("{material} services", material=d.word(found[1])), regex=True
    )
    return names.mask(counted.fillna(False).astype(bool), said)


def _level(values: pd.Series) -> Any:
    """Rises with the values. Those that differ only by rounding are a tie."""
    return np.log(values.astype(float).clip(lower=1e-300)).round(9)


def worst_share(rows: pd.DataFrame) -> Any:
    """For pipe that no limit applies to, the first of `WORST_SHARES` of its length that it is in, or one past the last.

    A tie takes its last place.
    """
    value = rows.casualties_per_km_yr if rows.casualties_per_km_yr.notna().any() else rows.mafp_ratio
    level = -_level(value)
    length = rows.length_km.where(~rows.limit_applies, 0.0)
    share = level.map(length.groupby(level).sum().cumsum() / (length.sum() or 1.0))
    return np.searchsorted(WORST_SHARES, share.fillna(0.0).to_numpy() - 1e-9)


def verdict(over: bool, cautioned: bool, d: Display) -> str:
    if over:
        return "▲ " + d.say("exceeds")
    return "◆ " + d.say("within, cautioned") if cautioned else "● " + d.say("within")


def _standing(row: Any, d: Display) -> str:
    """A tag on each line. What cannot wait comes first."""
    tags = [f"■ {text}" for text in urgent.duties_of(row.to_dig, 0, d)]
    tags += [f"◆ {text}" for text in urgent.duties_of(0, row.to_evaluate, d)]
    return "\n".join([*tags, verdict(row.over, row.cautioned, d)] if row.judged else tags)


@dataclass(frozen=True)
class Places:
    """`kms` and `segments` are the results of each, in the order of their numbers."""

    query: Query
    kms: pd.DataFrame
    segments: pd.DataFrame
    pieces: pd.DataFrame
    p: Parameters
    d: Display

    @classmethod
    def read(cls, query: Query, p: Parameters, d: Display) -> "Places":
        kms, segments = query(f"{reasons.KMS} ORDER BY km"), _beside(query(_SEGMENTS), query(_MULTIPLIERS))
        names = {"name": segments.segment_id, "place": segments.place}
        segments = segments.assign(**{key: _in_words(own, segments.counted, d) for key, own in names.items()})
        kms = kms.assign(assessment_due=query("SELECT assessment_due FROM km_results").assessment_due)
        kms, segments = (
            urgent.with_urgent_work(_beside(rows, query(_HARM, level)), query, level)
            for level, rows in (("km", kms), ("segment", segments))
        )
        return cls(query, kms, segments, query("SELECT DISTINCT km, segment FROM pieces ORDER BY ALL"), p, d)

    def worst_kms(self, members: pd.DataFrame) -> pd.DataFrame:
        """For each unit, its kilometre that stands worst against the limit; and whether any is `cautioned`."""
        kms = self.kms[["km", "place", "limit_applies", "mafp_ratio"]].assign(cautioned=self.kms.cautions != "")
        rows = members[["unit", "segment"]].merge(self.pieces).merge(kms)
        rows["cautioned"] = (rows.cautioned & rows.limit_applies).groupby(rows.unit).transform("any")
        rows = rows.sort_values(["unit", "limit_applies", "mafp_ratio"], ascending=[True, False, False])
        return rows.drop_duplicates("unit", ignore_index=True)

    def _shared(self, kind: str, rows: pd.DataFrame, worst: pd.DataFrame) -> tuple[dict[str, Column], Any, Any]:
        """The columns of every kind of place; and the facts and the work that they were made from.

        A verdict is a kilometre's, so other places have that of the `worst` one that they lie in.
        """
        query, d = self.query, self.d
        known = reasons.facts(query, kind, rows)
        work = cures.planned(query, kind, reasons.members(kind), len(rows))
        state = {"judged": worst.limit_applies, "over": worst.mafp_ratio > 1, "cautioned": worst.cautioned}
        by_threat = rows[[f"{name}_per_yr" for name in THREATS]].astype(float)
        leaks, cause = by_threat.sum(axis=1), partial(reasons.cause, d=d)
        columns = {
            "standing": sentences(rows[urgent.COUNTS].assign(**state), partial(_standing, d=d)),
            "why": reasons.reasons(query, known, d),
            "programme": cures.in_programme(work.work, len(query("FROM budget")) > 0, d),
            "year": texts(work.year, "{:.0f}".format),
            "length": texts(rows.length_km.round(5), partial(extent, d=d)),
            "rank": counts(rows["rank"]),
            "casualty_rank": counts(rows.casualty_rank),
            "ratio": ratios(rows.mafp_ratio),
            "leaks": figures(leaks),
            "harm": figures(d.convert(rows.casualties_per_km_yr.astype(float), "/km·yr")),
            "leak_cause": sentences(largest(rows, "_per_yr"), cause),
            "harm_cause": sentences(largest(rows, "_harm"), cause),
            **{name: figures(rows[f"{name}_per_yr"]) for name in (*COUNTS, *THREATS)},
        }
        return columns, known, work

    def _against_the_limit(self, rows: pd.DataFrame) -> dict[str, Column]:
        d = self.d
        return {
            "limit_cause": sentences(reasons.against_the_limit(rows), partial(reasons.cause, d=d)),
            "ratio_low": ratios(rows.mafp_ratio_low),
            "ratio_high": ratios(rows.mafp_ratio_high),
            "pipe_only": ratios(rows.pipe_only_ratio),
            "rate": figures(d.convert(rows.ultimate_per_km_yr, "/km·yr")),
            "limit": figures(d.convert(rows.mafp_per_km_yr, "/km·yr")),
            "first_year_over": texts(rows.first_year_over, "{:.0f}".format),
            "cautions": texts(rows.cautions, lambda listed: "; ".join(map(d.say, listed.split("; ")))),
            "assessment_due": days(rows.assessment_due),
            "district": texts(rows.district),
            **{name: counts(rows[name]) for name in ("rank_low", "rank_high", "risk_rank")},
            **{f"{name}_share": percents(rows[f"{name}_ratio"] / rows.mafp_ratio) for name in THREATS},
        }

    def _of_segments(self) -> dict[str, Column]:
        rows, d = self.segments, self.d
        guessed = rows.defaulted + "," + rows.assumed
        laid = rows.installed.where(~guessed.str.contains("installed"))
        return {
            "id": texts(rows.segment_id),
            "name": texts(rows["name"]),
            "place": texts(rows.place),
            **{name: texts(rows[name], partial(d.input, name)) for name in INPUTS},
            "installed": texts(laid.round(), "{:.0f}".format),
            "decade": texts((laid // 10 * 10).fillna(np.inf), partial(_decade, d=d)),
            "due": texts(rows.is_due.fillna(False).astype(bool).replace(False, None), lambda _: d.say("due")),
            "assumed": texts(guessed, lambda listed: ", ".join(d.field(name) for name in listed.split(",") if name)),
            "expected": figures(rows.failures_expected),
            **{f"{name}_multiplier": figures(rows[f"{name}_multiplier"]) for name in THREATS},
        }

    def _named_cure(self, names: Any, cure: Column, rows: Any) -> Column:
        """The cure of a place's worst part, under that part's name."""
        parts = pd.DataFrame({"name": np.asarray(names), "code": cure.codes[np.asarray(rows)]})
        cured = cure.texts or []
        return sentences(
            parts, lambda row: self.d.say("In its worst part, {name}: {cure}", name=row.name, cure=cured[row.code])
        )

    def _worst_segments(self, members: pd.DataFrame) -> Any:
        order = self.segments.casualty_rank.fillna(self.segments["rank"]).to_numpy(float)[members.segment]
        return members.iloc[np.lexsort((members.segment, order, members.unit))].drop_duplicates("unit").segment

    def _group(self, members: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Its sums. It is under the limit if all its pipe is, and is then ranked by its worst kilometre."""
        summed = ["length_km", *_SUMMED, *(f"{name}_harm" for name in THREATS), *urgent.COUNTS]
        own = self.segments.iloc[members.segment][[*summed, "limit_applies"]].groupby(members.unit.to_numpy())
        rows, worst = own[summed].sum(min_count=1), self.worst_kms(members)
        rows["casualties_per_km_yr"] = rows.casualties_per_yr / rows.length_km
        ranks = {
            name: _level(values).rank(ascending=False, method="min")
            for name, values in (("rank", worst.mafp_ratio), ("casualty_rank", rows.casualties_per_km_yr))
        }
        known = {"unit": rows.index, "limit_applies": own.limit_applies.all(), "mafp_ratio": worst.mafp_ratio}
        return rows.assign(**known, **ranks), worst

    def records(self) -> Iterator[tuple[str, Records]]:
        query, d, kms, segments = self.query, self.d, self.kms, self.segments
        ways, ids = cures.ways_under(query, kms, d), segments["name"].to_numpy()
        worst = self.worst_kms(segments)
        columns, known, work = self._shared("segment", segments, worst)
        usual, judged = cures.usual_measures(query, known, work, self.p, d), segments.limit_applies.to_numpy()
        columns |= self._against_the_limit(segments) | self._of_segments()
        columns["cure"] = self._named_cure(worst.place.where(judged), ways, worst.km * judged).where(judged, usual)
        yield "segment", _ranked(columns, segments, {}, d)

        def cure(judged: Any, way: Column, members: pd.DataFrame) -> Column:
            part = self._worst_segments(members).to_numpy()
            return way.where(np.asarray(judged), self._named_cure(ids[part], usual, part))

        members = self.pieces.rename(columns={"km": "unit"})
        columns = self._shared("km", kms, kms.assign(cautioned=kms.cautions != ""))[0] | self._against_the_limit(kms)
        columns |= {"id": texts(kms.km_id), "name": texts(kms.place), "cure": cure(kms.limit_applies, ways, members)}
        yield "km", _ranked(columns, kms, {"segment": pairs(self.pieces, "km", "segment")}, d)
        streets: set[str] = set()
        for kind in GROUPS:
            members = query(f"FROM ({reasons.members(kind)}) ORDER BY unit, segment")
            names = members.drop_duplicates("unit").name
            repeated = names.isin(streets) & (kind == "whole_street")
            if repeated.all():
                continue
            streets, (rows, worst) = set(names), self._group(members)
            columns = self._shared(kind, rows, worst)[0]
            leading = texts(worst.place, lambda place: d.say("Its worst kilometre is {place}", place=place))
            columns |= {
                "id": texts(names),
                "name": texts(names),
                "repeated": counts(repeated.astype(int)),
                "why": leading.where(rows.limit_applies, columns["why"]),
                "cure": cure(worst.limit_applies, self._named_cure(worst.place, ways, worst.km), members),
            }
            yield kind, _ranked(columns, rows, {"segment": pairs(members, "unit", "segment")}, d)


def _decade(first: float, d: Display) -> str:
    return d.say("not given") if np.isinf(first) else f"{first:.0f} – {first + 9:.0f}"


def _ranked(columns: dict[str, Column], rows: pd.DataFrame, links: dict[str, Any], d: Display) -> Records:
    """Pipe under the limit is listed by its rate over that, and the rest by casualties where they are known."""
    judged = rows.limit_applies.to_numpy(bool)
    rank = np.where(judged, rows["rank"], rows.casualty_rank.fillna(rows["rank"])).astype(float)
    order = np.lexsort((rank, ~judged))
    by_limit = judged | rows.casualty_rank.isna().to_numpy()
    columns["cure"] = cures.after_urgent_work(columns["cure"], rows, d)
    columns |= {"judged": counts(judged), "unjudged": counts(~judged), "by_limit": counts(by_limit)}
    return Records(columns, {"all": order, "judged": order[judged[order]], "rest": order[~judged[order]]}, links)


def leaks(query: Query, d: Display) -> Records:
    log = query(_LEAKS)

    def remark(row: Any) -> str:
        if row.use not in ("used", "after_listing"):
            return d.say("not used: {reason}", reason=d.word(row.use))
        return d.say("its address fits several segments") if row.several else ""

    ids = log.file + ":" + log.row.astype(str)
    columns = {
        "id": texts(ids.mask(ids.duplicated(), ids + ":" + log.leak.astype(str))),
        "name": days(log.date),
        "cause": texts(log.cause.fillna(""), lambda name: d.word(name) if name else d.say("cause unknown")),
        "remark": sentences(pd.DataFrame({"use": log.use, "several": log.among.notna()}), remark),
        "row": counts(log.row),
        "repaired": days(log.repaired),
        **{name: texts(log[name]) for name in ("leak_id", "grade", "address", "file")},
        "segment_id": texts(_in_words(log.segment_id, log.counted, d)),
    }
    on = query(f"SELECT leak, segment FROM ({LEAK_SEGMENTS}) SEMI JOIN segments USING (segment) ORDER BY ALL")
    links = {"segment": pairs(on, "leak", "segment"), "km": pairs(query(_LEAK_KMS), "leak", "km")}
    return Records(columns, {"all": np.arange(len(log))}, links)
