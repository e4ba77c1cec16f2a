"""Other people's real files, which lie beside the checkout and are never committed."""

from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"
DATA = SHARED / "data"
REFERENCE = Path(__file__).parent / "reference"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real files in ../shared/data are absent")
