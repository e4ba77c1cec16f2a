"""What a page shows, and its charts. Pages read a finished database through a `Query`, and compute no result."""

from collections.abc import Callable
from typing import TypeAlias

import pandas as pd

Query: TypeAlias = Callable[..., pd.DataFrame]
