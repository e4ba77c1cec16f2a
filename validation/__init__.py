"""Our results beside published ones. `make validate` writes docs/validation.md; the tests set tolerances."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
REFERENCE = ROOT / "tests/reference"
