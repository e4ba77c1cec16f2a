"""Other people's real files, which lie beside the checkout and are never committed."""

import pytest

from calibration import DATA, REFERENCE, SHARED

__all__ = ["DATA", "REFERENCE", "SHARED", "needs_data"]

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real files in ../shared/data are absent")
