"""Services that an operator knows only as counts. Each count becomes a segment, as long as all its services together.

They lie among the same people and are run at the same pressure as their main. With no main named, they take what is
usual for the mains of their district.
"""

import numpy as np
import pandas as pd

from piperisk.models.network.columns import FACTOR, own_material
from piperisk.models.parameters import Parameters
from piperisk.models.types import Bools

SERVICE_LINE = "service_line"
OF_THE_MAIN = (
    *("pressure_mpa", "operating_mpa", "area", "safety_class", "location_class", "people_per_ha"),
    *("building_distance_m", "ground", "patrol", "markers", "attended", "operator", "district", "street"),
)
_KIND = ["material", "other_material", "installed"]
_PLACE = ["segment", "district"]


def is_counted(segments: pd.DataFrame) -> Bools:
    return segments.service_length_m.notna().to_numpy()


def _typical_year(material: pd.Series, p: Parameters) -> pd.Series:
    return pd.Series(p.lookup("vintage.typical_year", material.fillna("steel")), material.index)


def _is_dated(mains: pd.DataFrame) -> pd.Series:
    return ~mains.assumed.str.contains("installed", regex=False)


def _dealt(on_mains: pd.DataFrame, pool: pd.DataFrame, p: Parameters) -> tuple[pd.DataFrame, ...]:
    """The `pool` laid on the mains that have a count, the oldest services on the oldest main; and what is left of
    both. A pool that is too small for them all goes to the mains that are nearest to it in age."""
    pool = pool.assign(laid=pool.installed.fillna(_typical_year(pool.material, p))).sort_values(["laid", *_KIND])
    apart = (on_mains.laid - np.average(pool.laid, weights=pool["count"])).abs()
    on_mains = on_mains.iloc[np.argsort(apart.to_numpy(), kind="stable")]
    spare = on_mains["count"].cumsum() - on_mains["count"] >= pool["count"].sum()
    on_mains = on_mains.assign(spare=spare).sort_values(["spare", "laid"], kind="stable").drop(columns="spare")
    ends = [rows["count"].cumsum().to_numpy() for rows in (on_mains, pool)]
    both = min(one.max(initial=0) for one in ends)
    cuts = np.union1d(*(one[one <= both] for one in ends))
    main, kind = (np.searchsorted(one, cuts) for one in ends)
    dealt = pool.iloc[kind].assign(count=np.diff(cuts, prepend=0), segment=on_mains.segment.array[main], dealt=True)
    left = [
        rows.assign(count=np.minimum(rows["count"], end - both))[end > both]
        for rows, end in zip((on_mains, pool), ends, strict=True)
    ]
    return dealt, left[0], left[1]


def gathered(mains: pd.DataFrame, table: pd.DataFrame, p: Parameters) -> tuple[pd.DataFrame, float]:
    """Every count of the register and of the `table`, with no service twice; and how many the table only describes.

    Where both count services, they are the same ones: the register says where they are, and the table what they are.
    """
    table = table.loc[table["count"] > 0, [*_PLACE, *_KIND, "count", "length_m"]]
    named, pool = table[table.segment.notna()], table[table.segment.isna()]
    listed = named.groupby("segment")["count"].sum().reindex(mains.segment, fill_value=0).to_numpy()
    laid = mains.installed.where(_is_dated(mains), _typical_year(mains.material, p))
    on_mains = mains[_PLACE].assign(count=mains.services - listed, laid=laid).astype({"segment": "Int64"})
    on_mains, parts, described = on_mains[(on_mains["count"] > 0) & (mains.service != SERVICE_LINE)], [named], 0.0
    for district, own in pool.groupby("district", dropna=False):  # those with none come last
        here = (on_mains.district == district) | pd.isna(district)
        if here.any():
            dealt, left, own = _dealt(on_mains[here], own, p)
            on_mains, described = pd.concat([on_mains[~here], left]), described + dealt["count"].sum()
            parts.append(dealt)
        parts.append(own)
    found = pd.concat([*parts, on_mains], ignore_index=True)
    dealt = found.reindex(columns=["dealt"]).dealt.notna()
    return found.assign(district=found.district.where(found.segment.isna()), dealt=dealt), described


def _usual(mains: pd.DataFrame, district: pd.Series) -> pd.DataFrame:
    """For each of these districts, a main with the value of each column that most of its mains' length has. A blank
    district, or one with no mains, stands for the whole network."""
    found, names = [], district.drop_duplicates()
    for name in names:
        own = mains[here] if (here := mains.district == name).any() else mains
        one = own.iloc[:1].assign(row=0, segment_id=None, street=None)
        for column in ("assumed", "defaulted", *(name for name in OF_THE_MAIN if name not in ("district", "street"))):
            usual = own.length_km.groupby(own[column], dropna=False).transform("sum").argmax()
            one[column] = own[column].iloc[[usual]].array
        found.append(one.assign(district=name, **dict.fromkeys(one.filter(like=FACTOR))).astype(mains.dtypes))
    return pd.concat(found or [mains[:0]]).iloc[pd.Index(names).get_indexer(district)].set_axis(district.index)


def _with_material(counts: pd.DataFrame, mains: pd.DataFrame, usual: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """One that is not given goes by its main's, or else by the mix of the `usual` mains. Services of their main's
    own material are taken to be as old as it is, and as much old plastic."""
    counts = counts.assign(guessed=counts.material.isna())
    on_main = counts.guessed & counts.segment.notna()
    main = mains.iloc[counts.segment[on_main].to_numpy(int)].set_axis(counts.index[on_main])
    counts.loc[on_main, "material"] = p.lookup("services.material", main.material)
    main = main[main.material == counts.material[on_main]]
    counts["installed"] = counts.installed.fillna(main.installed[_is_dated(main)])
    counts["other_material"] = counts.other_material.fillna(main.other_material[main.material == "pe"])
    parts = [counts[counts.material.notna()]]
    for district, rows in counts[counts.material.isna()].groupby("district", dropna=False):
        own = usual[here] if (here := usual.district == district).any() else usual
        mix = own.length_km.groupby(p.lookup("services.material", own.material)).sum() / own.length_km.sum()
        parts += [rows.assign(material=name, count=rows["count"] * share) for name, share in mix.items()]
    return pd.concat(parts, ignore_index=True)


def _ids(rows: pd.DataFrame, taken: pd.Series) -> pd.Series:
    """Such as "M7 services pe 1998". They last while the count is of the same place, material and year."""
    year = rows.installed.round().astype("Int64").astype("str")
    ids = (rows.main_id.fillna(rows.district) + " ").fillna("") + "services " + own_material(rows)
    ids += (" " + year).fillna("")
    while (again := pd.concat([taken, ids]).duplicated().to_numpy()[len(taken) :]).any():
        ids = ids.mask(again, ids + "+")
    return ids


def as_segments(counts: pd.DataFrame, mains: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Rows for the register, still with the blanks that any segment may have. `mains` is the complete register."""
    local = mains[here] if (here := mains.service == "distribution").any() else mains
    counts = _with_material(counts, mains, local, p)
    counts = counts.assign(
        km=counts["count"] * counts.length_m.fillna(p["services.length_m"]) / 1000, unmeasured=counts.length_m.isna()
    )
    how = {"count": "sum", "km": "sum", "guessed": "max", "unmeasured": "max", "dealt": "max"}
    counts = counts.groupby([*_PLACE, *_KIND], as_index=False, dropna=False).agg(how)
    on_main = counts.segment.notna()
    of_mains = mains.iloc[counts.segment[on_main].to_numpy(int)].set_axis(counts.index[on_main])
    main = pd.concat([of_mains, _usual(local, counts.district[~on_main])]).sort_index()
    kept = [name for name in main if name in (*OF_THE_MAIN, "row", "cell") or name.startswith(FACTOR)]
    rows = main[kept].join(mains.drop(columns=kept)[:0].reindex(counts.index))
    origins = {}
    for origin in ("assumed", "defaulted"):
        codes, lists = pd.factorize(main[origin])
        inherited = [",".join(name for name in names.split(",") if name in OF_THE_MAIN) for names in lists]
        origins[origin] = pd.Series(inherited, dtype="str").take(codes).set_axis(counts.index)
    own = np.where(counts.guessed, ",material", "").astype(object) + np.where(counts.unmeasured, ",length_km", "")
    own += np.where(counts.dealt, ",main_id", "")
    origins["assumed"] = (origins["assumed"] + own + ",diameter_mm").str.strip(",")
    rows = rows.assign(
        **{name: counts[name] for name in _KIND},
        **origins,
        main_id=main.segment_id,
        service=SERVICE_LINE,
        geometry=None,
        services=counts["count"],
        length_km=counts.km,
        service_length_m=1000 * counts.km / counts["count"],
        diameter_mm=float(p["services.diameter_mm"]),
    )
    return rows.assign(segment_id=_ids(rows, mains.segment_id))


def main_of(segments: pd.DataFrame) -> np.ndarray:
    """The position of the main that each count of services names; −1 for all other pipe."""
    found, named = np.full(len(segments), -1), segments.main_id.notna().to_numpy()
    if named.any():
        first = np.flatnonzero(~segments.segment_id.duplicated())  # retired pipe may share an id
        at = pd.Index(segments.segment_id.iloc[first]).get_indexer(segments.main_id[named])
        found[named] = np.where(at >= 0, first[at], -1)
    return found
