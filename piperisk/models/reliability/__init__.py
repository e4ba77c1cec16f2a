"""General reliability solvers, each working on a whole array of cases at once.

A limit state is a function of named arrays that is zero or less where the part fails.

>>> result = form(lambda r, s: r - s, {"r": Variable("normal", 10, 0.6), "s": Variable("normal", [6, 11], 0.8)})
>>> result.beta.round(3)
array([ 4., -1.])
"""

from piperisk.models.reliability.results import Result
from piperisk.models.reliability.solvers import form, fosm, importance_sampling, monte_carlo, sorm
from piperisk.models.reliability.variables import Variable

__all__ = ["Result", "Variable", "form", "fosm", "importance_sampling", "monte_carlo", "sorm"]
