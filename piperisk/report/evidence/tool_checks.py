"""Each tool against the depths measured in digs, with its unity plot."""

from typing import Any

import numpy as np
from markupsafe import Markup

from piperisk.report import Query
from piperisk.report.display import Display, fixed
from piperisk.report.plot import Axis, Plot

_MOST_CHECKS, _MOST_PLOTS, _MOST_DOTS = 200, 8, 600
_CHECKS = """
SELECT c.*, pipeline, date FROM tool_checks c JOIN inspections USING (inspection)
ORDER BY verdict <> 'rejected', date DESC, inspection LIMIT ?
"""
_PAIRS = """
SELECT t.*, "row" FROM tool_pairs t JOIN features USING (feature) WHERE t.inspection = ?
ORDER BY agree, measured_pct DESC, feature LIMIT ?
"""


def _unity_plot(query: Query, check: Any, d: Display) -> Markup:
    pairs = query(_PAIRS, check.inspection, _MOST_DOTS)
    top = min(Axis.linear("", 1.1 * np.r_[pairs.listed_pct, pairs.measured_pct, 2 * check.tolerance_pct]).high, 100)
    x, y = Axis(d.say("Measured in the ditch (% of wall)"), 0, top), Axis(d.say("As listed (% of wall)"), 0, top)
    plot, band = Plot(d.say("Unity plot"), x, y, height=330), min(check.tolerance_pct, top)
    stated = d.say("stated tolerance, ±{share} %", share=fixed(check.tolerance_pct))
    plot.line([band, top, np.nan, 0, top - band], [0, top - band, np.nan, band, top], "guide", stated)
    plot.line([0, top], [0, top], "limit", d.say("a true reading"))
    for agree, css, name in ((True, "", d.say("agrees")), (False, "marked", d.say("does not agree"))):
        if len(own := pairs[pairs.agree == agree]):
            hints = (f"{d.say('Row')} {row}" for row in own.row)
            plot.dots(own.measured_pct, own.listed_pct, css, name, hints, radius=3.5)
    return plot.html()


def tool_checks(query: Query, d: Display) -> dict[str, Any]:
    checks = query(_CHECKS, _MOST_CHECKS)
    return {
        "tool_checks": checks,
        "unity_plots": [(one, _unity_plot(query, one, d)) for one in checks.head(_MOST_PLOTS).itertuples()],
    }
