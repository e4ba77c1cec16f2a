"""A city whose leaks give addresses, beside the same city and leaks with segment ids."""

import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import piperisk
from benchmarks.studies import city
from benchmarks.timing import in_turn

_MAINS = _LEAKS = 100_000
_IN_A_STREET, _NUMBERS = 20, 20
_KINDS = {"Street": "St", "Road": "Rd.", "Avenue": "AVE", "Lane": "ln"}


def _names(count: int, rng: np.random.Generator) -> list[str]:
    syllables = [one + two for one, two in product("bcdfghklmnprstvw", "aeiou")]
    names = dict.fromkeys("".join(rng.choice(syllables, 4)).title() for _ in range(2 * count))
    return list(names)[:count]


def _typed(name: str, kind: str, number: int, other: str, style: float) -> str:
    """Most are plain. One in twenty each has a slip of the hand, is a corner, or gives only the street."""
    if style < 0.05:
        return f"{number} {name[:3]}{name[4]}{name[3]}{name[5:]} {kind}"
    if style < 0.15:
        return f"{name} {kind}" if style < 0.1 else f"{name} {_KINDS[kind]} & {other}"
    if style < 0.25:
        return f"opp. {number} {name} {kind}" if style < 0.2 else f"{number}A {name} {kind}, Newtown"
    return f"{number} {name} {_KINDS[kind]}".upper() if style < 0.6 else f"{number} {name} {kind}"


def _studies(folder: Path) -> tuple[Path, Path, pd.DataFrame]:
    rng, by_id = np.random.default_rng(0), city(folder / "city", _MAINS)
    register = pd.read_csv(by_id.with_name("segments.csv"))
    street, along = np.divmod(np.arange(_MAINS), _IN_A_STREET)
    names = _names(street.max() + 1, rng)
    kinds = rng.choice(list(_KINDS), len(names)).tolist()
    register = register.assign(street=[f"{names[i]} {kinds[i]}" for i in street], from_number=along * _NUMBERS + 1)
    register.assign(to_number=register.from_number + _NUMBERS - 1).to_csv(by_id.with_name("segments.csv"), index=False)
    weight = rng.gamma(1, 1, _MAINS) * np.where(register.material == "iron", 20, 1)
    main = rng.choice(_MAINS, _LEAKS, p=weight / weight.sum())
    styles = rng.random(_LEAKS)
    main -= along[main] * ((styles >= 0.1) & (styles < 0.15))  # a street meets the one before it at its first main
    numbers = register.from_number.to_numpy()[main] + rng.integers(0, _NUMBERS, _LEAKS)
    typed = [
        _typed(names[i], kinds[i], number, register.street[(i - 1) * _IN_A_STREET % _MAINS], style)
        for i, number, style in zip(street[main], numbers, styles, strict=True)
    ]
    laid = (register.installed.to_numpy()[main] - 1970).astype("M8[Y]")
    days = np.maximum(np.datetime64("2016-01-01") + rng.integers(0, 3650, _LEAKS), laid)
    leaks = pd.DataFrame({"date": days, "segment_id": main})
    leaks["cause"] = rng.choice(["corrosion", "excavation", "ground", "equipment"], _LEAKS)
    leaks.to_csv(by_id.with_name("incidents.csv"), index=False)
    leaks.drop(columns="segment_id").assign(address=typed).to_csv(by_id.with_name("addresses.csv"), index=False)
    by_address = by_id.with_name("addresses.toml")
    by_address.write_text(by_id.read_text().replace("incidents.csv", "addresses.csv"))
    return by_id, by_address, leaks


def _assess(study: Path) -> None:
    with piperisk.assess(study) as found:
        assert len(found.segments) == _MAINS


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        by_id, by_address, leaks = _studies(Path(folder))
        with piperisk.assess(by_address) as found:
            placed = found.leaks.sort_values("row", ignore_index=True)
        ids, addresses = in_turn(*(partial(_assess, study) for study in (by_id, by_address)), rounds=5)
    alone = placed.segment_id.notna()
    wrong = (placed.segment_id[alone] != leaks.segment_id[alone].astype(str)).sum()
    print(f"{_LEAKS:,} addresses: {addresses:.1f} s; with ids {ids:.1f} s; ratio {addresses / ids:.2f}")
    print(f"on one main {alone.sum():,}, of them wrongly {wrong:,}; among several {(placed.segments > 1).sum():,}")
