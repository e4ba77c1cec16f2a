"""Which of a log's leaks are on services, and on which. A log names the main, or the address, for those too."""

import numpy as np
import pandas as pd

from piperisk.models.evidence.incidents import USED
from piperisk.models.network import among
from piperisk.models.network.columns import own_material
from piperisk.models.network.counted_services import SERVICE_LINE, is_counted, main_of
from piperisk.models.types import Array, summing

_MAIN = "distribution"


def _of_services(pipe: pd.DataFrame, rates: Array) -> Array:
    """The `rates` [segment, threat] of each main's counted services, with its share of those that name no main."""
    main, mains = main_of(pipe), ((pipe.service == _MAIN) & ~pipe.gone).to_numpy()
    found = np.asarray(summing(main[main >= 0], len(pipe)) @ rates[main >= 0])
    for district, rows in pipe[is_counted(pipe) & (main < 0)].groupby("district", dropna=False):
        here = mains & (pipe.district == district).to_numpy()
        km = pipe.length_km.to_numpy() * (here if here.any() else mains)
        found += np.outer(km / max(km.sum(), 1e-300), rates[rows.index].sum(axis=0))
    return found


def _on_both(log: pd.DataFrame, pipe: pd.DataFrame, rates: Array, threats: list[str]) -> pd.DataFrame:
    """Each leak twice: on the main and on its services, with a `share` by their generic rates. The log cannot tell
    which of the two has the higher level, so what it teaches has no say in that."""
    sides = [rates * (pipe.service != SERVICE_LINE).to_numpy()[:, None], _of_services(pipe, rates)]
    (entry, segment), threat = among.candidates(log), pd.Index(threats).get_indexer(log.cause)
    causes, expected = (threat[:, None] == np.arange(len(threats))) | (threat[:, None] < 0), []
    for side in sides:
        by_district = pd.DataFrame(side).groupby(pipe.district.to_numpy()).sum().reindex(log.district)
        around = by_district.fillna(pd.Series(side.sum(axis=0))).to_numpy(copy=True)
        around[entry] = (summing(entry, len(log)) @ side[segment])[entry]
        expected.append((around * causes).sum(axis=1))
    share = np.divide(expected[0], sum(expected), np.ones(len(log)), where=sum(expected) > 0)
    both = pd.concat([log.assign(service=_MAIN, share=share), log.assign(service=SERVICE_LINE, share=1 - share)])
    return both[both.share > 0]


def _moved(moving: pd.DataFrame, pipe: pd.DataFrame) -> pd.DataFrame:
    """Leaks on services, each taken from its main to that main's services, or else to its district's."""
    is_service = (pipe.service == SERVICE_LINE).to_numpy()
    pairs = pd.DataFrame(dict(zip(("entry", "main"), among.candidates(moving), strict=True)))
    stays = pairs[is_service[pairs.main]]
    services = pd.DataFrame({"main": main_of(pipe), "segment": np.arange(len(pipe))})
    found = pd.concat([stays.assign(segment=stays.main), pairs.merge(services)], ignore_index=True)
    entry, segment = found.entry.to_numpy(), found.segment.to_numpy()
    kept, dealt = np.ones(len(entry), bool), pipe.assumed.str.contains("main_id", regex=False).to_numpy()[segment]
    unstated = moving.material.isna().to_numpy()[entry]
    for fits in (
        moving.date.to_numpy()[entry] >= pipe.first_day.to_numpy()[segment],
        (own_material(moving).to_numpy(object)[entry] == own_material(pipe).to_numpy(object)[segment]) | unstated,
    ):
        # If none fits it stays there, unless those services are on that main only by our dealing.
        kept &= fits | (~np.isin(entry, entry[fits & kept]) & ~dealt)
    districts = pipe.district.iloc[pairs.main].groupby(pairs.entry.to_numpy())
    district = districts.first().where(districts.nunique() == 1).reindex(range(len(moving))).set_axis(moving.index)
    moved = among.settle(entry[kept], segment[kept], moving).assign(district=district.fillna(moving.district))
    return moving.assign(**moved)


def sorted_out(log: pd.DataFrame, pipe: pd.DataFrame, rates: Array, threats: list[str], both: bool) -> pd.DataFrame:
    """The log with no leak of a service on a main. Each row has the number of its `entry`.

    Where there are counted services, a leak that does not say is on a main, unless the log is known to be of `both`.
    """
    on_service = log.segment.isin(np.flatnonzero(pipe.service == SERVICE_LINE))
    log = log.assign(service=log.service.mask(on_service, SERVICE_LINE), share=1.0, entry=log.index)
    if is_counted(pipe).any() and (unstated := log.service.isna()).any():
        rows = _on_both(log[unstated], pipe, rates, threats) if both else log[unstated].assign(service=_MAIN)
        log = pd.concat([log[~unstated], rows]).sort_index(kind="stable").reset_index(drop=True)
    if (moving := log.service == SERVICE_LINE).any():
        log = pd.concat([log[~moving], _moved(log[moving], pipe)]).sort_index()
    return log


def whole(log: pd.DataFrame) -> pd.DataFrame:
    """The classified log, in which an entry that can be on only one of its two sides is there in full."""
    used = log.use == USED
    alone = log.entry.duplicated(keep=False) & (used.groupby(log.entry).transform("sum") == 1)
    return log.assign(share=log.share.mask(alone, 1.0))


def by_entry(log: pd.DataFrame) -> pd.DataFrame:
    """One row for each entry again: the first that is used, or else the first."""
    first = log.iloc[np.lexsort((log.use != USED, log.entry))].drop_duplicates("entry")
    return first.set_index("entry").rename_axis(None)
