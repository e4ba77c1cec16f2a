"""Table 3 to its two printed digits."""

import pytest

from validation.lee2003 import pairs


def test_table_3():
    for published, ours in pairs().values():
        assert ours == pytest.approx(published, rel=0.01)
