"""Reading a clean CSV listing of a million rows should take at most four times as long as pandas.read_csv."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import best_of
from piperisk.readers.listings.listing import read_listing


def write_synthetic_listing(path: Path, rows: int) -> None:
    """Every fourth row is a weld, which alone gives the wall."""
    random, index = np.random.default_rng(0), np.arange(rows)
    weld = index % 4 == 0
    clocks = np.array([f"{minute // 60 + 1}:{minute % 60:02}" for minute in range(720)])
    columns = {
        "Log distance [m]": np.cumsum(random.uniform(0.1, 3, rows)).round(3),
        "Feature type": np.where(weld, "Girth weld", "Metal loss"),
        "Joint number": (index // 4 + 1) * 10,
        "WT [mm]": pa.array(random.choice([7.9, 9.5], rows), mask=~weld),
        "Depth [%]": pa.array(random.integers(10, 60, rows), mask=weld),
        "Length [mm]": pa.array(random.integers(10, 300, rows), mask=weld),
        "Width [mm]": pa.array(random.integers(10, 200, rows), mask=weld),
        "Clock": pa.array(random.choice(clocks, rows), mask=weld),
        "Surface": pa.array(random.choice(["INT", "EXT"], rows), mask=weld),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def main() -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "listing.csv"
        write_synthetic_listing(path, 1_000_000)
        for name, repeats in (("first call", 1), ("warm", 3)):
            ours, theirs = (best_of(partial(read, path), repeats) for read in (read_listing, pd.read_csv))
            print(f"1,000,000 rows, {name}: {ours:.2f} s; pandas.read_csv: {theirs:.2f} s; ratio {ours / theirs:.1f}")
