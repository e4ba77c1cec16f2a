"""Which pipe a leak or a ticket is on, when only its address is known."""

import numpy as np
import pandas as pd

from piperisk.models.network import among
from piperisk.models.network.addresses import Address, Addresses
from piperisk.models.network.columns import alike, own_material
from piperisk.models.network.streets import Streets
from piperisk.models.parameters import Parameters
from piperisk.models.types import STEELS, Array, Bools, Ints

ADDRESS, CORNER, STREET = "address", "corner", "street"
NO_STREET = "the register has no such street"
WHICH_STREET = "it could be another street"
OTHER_DISTRICT = "that street is not in its district"
SEVERAL = "several streets have that name and number"
NO_NUMBER = "no main of that street has its number"
NO_CORNER = "its two streets do not meet on the map"
OFTEN_NEAR = "it is often spelled so, and may be a street that the register lacks"
OTHER_KIND = "it may be on a main or on transmission pipe, and the street has only the other"
OTHER_MATERIAL = "no main there is of its material"
# How well a pipe fits an address. The least wins, and those that tie share the entry.
_THERE, _OTHER_SIDE, _AT_CORNER, _NO_NUMBERS, _NEXT_DOOR, _ELSEWHERE = 0.0, 0.25, 1.0, 2.0, 3.0, 4.0
# The main that has the number comes before the one next door, though it was laid later or is of another material.
_PREFERRED, _OTHER_KIND, _OTHER_DAY, _OTHER_MATERIAL, _OTHER_DISTRICT = 0.001, 2.125, 2.25, 2.5, 100.0
_NUMBERED, _ANY_NUMBER = r"^(|[^0-9]+[로길] |[Oo]pp\.? )([0-9]{1,5})([A-Za-z]? .*|)$", 987654
_OFTEN = 3  # one slip of the hand is seldom made at so many addresses
_PAIRS_AT_ONCE = 2_000_000
_METRES_PER_DEGREE = 111_000


def _read(texts: list[pd.Series], addresses: Addresses) -> tuple[list[Address], Ints, Ints]:
    """The different addresses but for their house numbers; and each entry's address and number. Those are from the
    first of its `texts` that names a known street."""
    found, (address, number) = {Address(): 0}, np.zeros((2, len(texts[0])), np.int64)

    def read(own: pd.Series, rows: Ints) -> None:
        codes, distinct = pd.factorize(own)
        each = [addresses.read(text) for text in distinct.tolist()]
        kinds = [found.setdefault(one._replace(number=0), len(found)) for one in each]
        address[rows], number[rows] = (np.array(one, np.int64)[codes] for one in (kinds, [x.number for x in each]))

    for own in texts:
        known = np.array([bool(one.streets or one.rivals) for one in found])
        rows = np.flatnonzero(own.notna() & ~known[address])
        own = own.iloc[rows]
        # Most differ only in their number, and are read once with another in its place.
        numbered = own.str.contains(_NUMBERED.replace("(", "(?:")).to_numpy(bool)
        read(own.str.replace(_NUMBERED, rf"\1 {_ANY_NUMBER}\3", regex=True), rows)
        fits = numbered & (number[rows] == _ANY_NUMBER)
        number[rows[fits]] = own[fits].str.replace(_NUMBERED, r"\2", regex=True).astype(int)
        read(own[numbered & ~fits], rows[numbered & ~fits])
    return list(found), address, number


def _meet(pipe: pd.DataFrame, street: Ints, rows: Ints, other: Ints, p: Parameters) -> Bools:
    """Whether each of these rows of the pipe comes to the `other` street on the map."""
    import shapely  # slow to load

    drawn = np.flatnonzero(np.isin(street, np.r_[street[rows], other]) & pipe.geometry.notna())
    lines, size = shapely.from_wkb(pipe.geometry.to_numpy()[drawn]), street.max() + 1
    one, two = shapely.STRtree(lines).query(lines, "dwithin", p["addresses.corner_m"] / _METRES_PER_DEGREE)
    return np.isin(rows * size + other, drawn[one] * size + street[drawn[two]])


def _by_number(number: Array, opposite: Bools, low: Array, high: Array, p: Parameters) -> Array:
    """A main whose two numbers are both odd, or both even, serves that side of the street first."""
    beyond = np.maximum(low - number, number - high)
    other_side = (low % 2 == high % 2) & ((number + opposite) % 2 != low % 2)
    near = beyond <= p["addresses.next_door_numbers"]
    next_door = _NEXT_DOOR + (beyond + other_side / 2) / (2 * p["addresses.next_door_numbers"] + 2)
    fits = [np.isnan(low), beyond <= 0, near]
    return np.select(fits, [_NO_NUMBERS, np.where(other_side, _OTHER_SIDE, _THERE), next_door], _ELSEWHERE)


def _codes(ours: pd.Series, theirs: pd.Series) -> tuple[Ints, Ints]:
    """Two columns of text as numbers that can be compared. A blank is −1."""
    codes = pd.factorize(pd.concat([ours.astype("str"), theirs.astype("str")]))[0]
    return codes[: len(ours)], codes[len(ours) :]


def _best(places: pd.DataFrame, pairs: pd.DataFrame, pipe: pd.DataFrame, street: Ints, p: Parameters) -> pd.DataFrame:
    """Of the `pairs` of a `place` and a `row` of the pipe, those that fit best, with what speaks against them."""
    at, row, crossing = (pairs[name].to_numpy() for name in ("place", "row", "crossing"))

    def differ(ours: pd.Series, theirs: pd.Series) -> Bools:
        if ours.isna().all():
            return np.zeros(len(at), bool)
        one, other = _codes(ours, theirs)
        return np.asarray((one[at] >= 0) & (other[row] >= 0) & (one[at] != other[row]))

    number, ends = places.number.to_numpy(float)[at], pipe[["from_number", "to_number"]]
    low, high = ends.min(axis=1).to_numpy()[row], ends.max(axis=1).to_numpy()[row]
    fit = np.where(number > 0, _by_number(number, places.opposite.to_numpy()[at], low, high, p), _NO_NUMBERS)
    if len(corners := np.flatnonzero((crossing >= 0) & (fit > _OTHER_SIDE) & pipe.geometry.notna().to_numpy()[row])):
        fit[corners] = np.where(_meet(pipe, street, row[corners], crossing[corners], p), _AT_CORNER, _ELSEWHERE)
    until = pipe.retired.mask(pipe.gone & pipe.retired.isna(), pd.Timestamp.min.ceil("D")).to_numpy("M8[s]")
    other_day = places.year.to_numpy()[at] < pipe.laid.to_numpy()[row]
    other_day |= places.date.to_numpy("M8[s]")[at] > until[row]
    on_service, is_service = (
        (rows.service == "service_line").to_numpy()[index] for rows, index in ((places, at), (pipe, row))
    )
    of_its_own = on_service == is_service  # a service's material says nothing of its main's
    steels = [rows.material.mask(rows.material.isin(STEELS), STEELS[0]) for rows in (places, pipe)]
    other_material, other_district = differ(*steels) & of_its_own, differ(places.district, pipe.district)
    score = fit + _OTHER_DAY * other_day + _OTHER_MATERIAL * other_material + _OTHER_DISTRICT * other_district
    score += _PREFERRED * (2 * ~of_its_own + (differ(own_material(places), own_material(pipe)) & of_its_own))
    # A house is not on a transmission line, unless that has its number or the log says so.
    is_line, said = (pipe.service == "transmission").to_numpy()[row], places.service.notna().to_numpy()[at]
    other_kind = is_line != (places.service == "transmission").to_numpy()[at]
    other_kind &= said | ((number > 0) & (fit > _OTHER_SIDE))
    score += _OTHER_KIND * other_kind
    least = np.full(len(places), np.inf)
    np.minimum.at(least, at, score)
    against = {"other_day": other_day, "other_material": other_material, "other_district": other_district}
    against["other_kind"] = other_kind
    best = score == least[at]
    return pd.DataFrame({name: one[best] for name, one in {"place": at, "row": row, "fit": fit, **against}.items()})


def _near_enough(pairs: pd.DataFrame, places: pd.DataFrame, pipe: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Less the mains far along the street, wherever a main of the right district has the number. That is most pairs."""
    at, row, ends = pairs.place.to_numpy(), pairs.row.to_numpy(), pipe[["from_number", "to_number"]]
    number, (ours, theirs) = places.number.to_numpy()[at], _codes(places.district, pipe.district)
    beyond = np.maximum(ends.min(axis=1).to_numpy()[row] - number, number - ends.max(axis=1).to_numpy()[row])
    there = np.flatnonzero((beyond <= 0) & (number > 0))
    there = at[there[(ours[at[there]] < 0) | (ours[at[there]] == theirs[row[there]])]]
    found = np.bincount(there, minlength=len(places)) > 0
    return pairs[~(found[at] & (beyond > p["addresses.next_door_numbers"]))]


def _on_pipe(
    places: pd.DataFrame, named: pd.DataFrame, pipe: pd.DataFrame, street: Ints, p: Parameters
) -> pd.DataFrame:
    """`named` has each `place` with a `street` that it may be on, and any `crossing` one."""
    order, sizes = np.argsort(street, kind="stable"), np.bincount(street)
    size, first = sizes[named.street], (np.cumsum(sizes) - sizes)[named.street]
    batch, found = pd.Series(np.cumsum(size) // _PAIRS_AT_ONCE).groupby(named.place.to_numpy()).transform("first"), []
    for rows in batch.groupby(batch).indices.values() if len(named) else [np.zeros(0, int)]:
        each = rows.repeat(size[rows])
        nth = np.arange(len(each)) - (np.cumsum(size[rows]) - size[rows]).repeat(size[rows])
        pairs = {name: named[name].to_numpy()[each] for name in ("place", "crossing")}
        pairs = _near_enough(pd.DataFrame({**pairs, "row": order[first[each] + nth]}), places, pipe, p)
        found.append(_best(places, pairs, pipe, street, p))
    return pd.concat(found, ignore_index=True).drop_duplicates(["place", "row"])


def _named(addresses: list[Address]) -> pd.DataFrame:
    """Each `address` with each `street` that it may be on. A corner with no number may be on its `second`."""
    rows = []
    for i, one in enumerate(addresses):
        rows += [(i, street, other, 0) for street in one.streets for other in one.crossing or (-1,)]
        rows += [(i, other, street, 1) for street in one.streets for other in one.crossing]
    return pd.DataFrame(rows, columns=["address", "street", "crossing", "second"], dtype=np.int64)


def place(texts: list[pd.Series], entries: pd.DataFrame, pipe: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """For each entry: its `segment` or those that it is `among`, and their `district`; what it was `placed_by`; the
    `street` as the register spells it, and whether that is only a `near` match; and any `doubt`.

    An entry has a `date`, and may have a district, a material and a service. All the `pipe` has a street.
    """
    codes, spellings = pd.factorize(pipe.street)
    streets = Streets(spellings.tolist())
    street = np.array(streets.numbers)[codes]
    addresses, address, number = _read(texts, Addresses(streets, pipe.district.dropna().unique().tolist()))
    read = pd.DataFrame(addresses).astype({"district": "str"}).iloc[address].set_axis(entries.index)
    keys = entries[["material", "other_material", "service"]].assign(
        address=address,
        number=number,
        district=entries.district.fillna(read.district),
        year=entries.date.dt.year,
        retired=np.searchsorted(np.unique(pipe.retired.dropna().to_numpy("M8[s]")), entries.date.to_numpy("M8[s]")),
    )
    places, own = alike(keys.join([entries.date, read[["opposite", "near", "crossing"]]]), keys)
    named = places[["address", "number"]].reset_index(names="place").merge(_named(addresses))
    named = named[(named.second == 0) | (named.number == 0)]
    best = _on_pipe(places, named, pipe, street, p)
    best = best.assign(segment=pipe.segment.to_numpy()[best.row], street=street[best.row])
    best = best.assign(district=pd.factorize(pipe.district)[0][best.row])
    lead = best.drop_duplicates("place").set_index("place").reindex(places.index)
    varied = (best.groupby("place")[["street", "district"]].nunique() > 1).reindex(places.index, fill_value=False)
    at_corner, numbered = places.crossing.map(bool), (places.number > 0) & ~lead.fit.isin([_NO_NUMBERS, _ELSEWHERE])
    at_corner &= (lead.fit == _AT_CORNER) | (places.number == 0)
    doubts = {
        WHICH_STREET: np.array([bool(one.rivals) for one in addresses])[places.address],
        NO_STREET: lead.fit.isna(),
        OTHER_DISTRICT: lead.other_district.eq(True),
        OTHER_MATERIAL: lead.other_material.eq(True),
        OTHER_KIND: lead.other_kind.eq(True),
        NO_CORNER: at_corner & (lead.fit == _ELSEWHERE),
        NO_NUMBER: lead.fit == _ELSEWHERE,
        SEVERAL: ~at_corner & (varied.street | (varied.district & numbered)),
        OFTEN_NEAR: (places.near != "") & (places.groupby("near").number.transform("nunique") >= _OFTEN),
    }
    # One from before its pipe was laid goes to the first of it, where it is seen to be no evidence.
    best = best[~(best.other_district | best.other_material | (best.other_day & best.place.duplicated()))]
    best = best[(best.segment >= 0) | ~best.place.duplicated(keep=False)]
    found = among.settle(best.place.to_numpy(), best.segment.to_numpy(), places)
    located = found.notna().any(axis=1)
    names = [" or ".join(streets.spelled[i] for i in (one.streets or one.rivals)[:3]) or None for one in addresses]
    found = found.assign(
        district=pipe.district.reset_index(drop=True).reindex(lead.row).set_axis(places.index).mask(varied.district),
        placed_by=pd.Series(np.select([at_corner, numbered], [CORNER, ADDRESS], STREET), dtype="str").where(located),
        street=pd.array(names, "str").take(places.address),
        near=places.near != "",
        doubt=pd.Series(np.select(list(doubts.values()), list(doubts), ""), dtype="str").replace("", None),
    )
    return found.assign(district=found.district.where(located)).iloc[own].set_axis(entries.index)
