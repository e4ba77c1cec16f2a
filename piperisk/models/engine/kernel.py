"""The compiled loop over defects."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.compiler import Compiler

from piperisk.models import burst
from piperisk.models.engine import critical_depth, fastmath, growth
from piperisk.models.types import Array

_find_critical_depth = critical_depth.critical_depth
_over_time = growth.over_time


def _loop_for(source: int) -> Callable[..., None]:
    # Numba keys its cache on this file and on the closure. `source` is in the closure so that a change to any of
    # the modules compiled into the loop makes a new key.
    def loop(model: int, defects: Any, leak_share: float, work: Array, times: Array, power: float, out: Array) -> None:
        nodes = np.full((critical_depth.LENGTH_ROWS, critical_depth.MOST_LENGTHS), source * 0.0)
        grid = np.zeros((growth.ROWS, growth.COLUMNS))
        table = np.zeros((growth.MOST_POINTS, growth.TERMS))
        spans = np.zeros(len(times))
        for i in range(len(defects)):
            defect = defects[i]
            age = defect.age_yr
            for k in range(len(times)):
                spans[k] = defect.elapsed_yr + times[k]
            if power != 1:
                for k in range(len(times)):
                    spans[k] = age / power * ((1 + spans[k] / age) ** power - 1)
            _find_critical_depth(model, defect, work, nodes)
            _over_time(defect, leak_share, work, spans, grid, table, out[i])

    return loop


@cache
def kernel() -> Callable[..., None]:
    return cached(_loop_for, burst, critical_depth, fastmath, growth)


class _SelfContained(Compiler):
    """Makes a loop that has just been compiled give the same bits as one that is loaded from the cache.

    The loop holds its own copies of the functions that it calls, optimised once more. As weak symbols they would give
    way to the first versions, which only the compiling process has, and which round otherwise.
    """

    def compile_extra(self, function: Callable[..., None]) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        # Numba has no public hook between optimising and linking. Without this one, only the last digits are at stake.
        if link := getattr(library, "_finalize_final_module", None):

            def link_own_copies() -> None:
                for called in library._final_module.functions:
                    if called.linkage.name == "linkonce_odr" and "piperisk" in called.name:
                        called.linkage = "internal"
                link()

            library._finalize_final_module = link_own_copies
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(function)


def cached(loop_for: Callable[[int], Callable[..., None]], *modules: ModuleType) -> Callable[..., None]:
    """A loop, compiled once and cached: beside the package, else in the user's cache, else in the temp folder."""
    text = "".join(map(inspect.getsource, modules))
    loop = loop_for(int.from_bytes(hashlib.sha256(text.encode()).digest()[:6]))
    options = {"nogil": True, "error_model": "numpy", "pipeline_class": _SelfContained}
    try:
        return numba.njit(cache=True, **options)(loop)
    except RuntimeError:  # nowhere that Numba looks can be written to
        # Windows gives each user a temp folder, and reports 0 as every file's owner.
        user = os.getuid() if hasattr(os, "getuid") else 0
        folder = f"{tempfile.gettempdir()}/piperisk-numba-{user}"
        os.makedirs(folder, mode=0o700, exist_ok=True)  # noqa: PTH103
        private = os.stat(folder).st_uid == user  # noqa: PTH116
        numba.config.CACHE_DIR = folder
        return numba.njit(cache=private, **options)(loop)
