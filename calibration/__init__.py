"""Fits the record basis to PHMSA's public files. `make calibrate` writes piperisk/data/record_basis.toml."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
REFERENCE = ROOT / "tests/reference"
