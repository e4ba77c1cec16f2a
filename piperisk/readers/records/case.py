"""A case file: one defect's variables."""

import math
from pathlib import Path
from typing import Any, NoReturn

from piperisk.errors import InputError, Problem, Problems, suggest
from piperisk.models.anomalies import dent_gouge
from piperisk.models.anomalies.cases import Case
from piperisk.models.burst import BURST_MODELS
from piperisk.models.reliability.variables import DISTRIBUTIONS, Space, Variable
from piperisk.parameters import line_of
from piperisk.readers.formats.decoding import read_text
from piperisk.study import parse_toml

_KEYS = ("burst_model", "limit_state", "years", "growth_exponent", "variables", "correlation")
_SIZES = ("diameter_mm", "wall_mm", "pressure_mpa", "depth_mm", "length_mm")
_OPTIONAL = ("yield_mpa", "uts_mpa", "depth_rate_mm_yr", "length_rate_mm_yr", "model_error")
_MAY_BE_ZERO = ("depth_mm", "length_mm", "rate_mm_yr")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def read_case(path: Path) -> Case:
    label = str(path)
    text = read_text(path, label)
    table, problems = parse_toml(text, label), Problems()

    def fault(key: str, message: str, cure: str) -> Problem:
        return Problem(label, message, cure, row=line_of(text, key))

    problems += [fault(key, f'unknown key "{key}".', suggest(key, _KEYS)) for key in table if key not in _KEYS]
    model, state = table.get("burst_model"), table.get("limit_state")
    if not (model in BURST_MODELS and state is None) and not (model is None and state == "dent_gouge"):
        cure = f'Give burst_model, one of {", ".join(BURST_MODELS)}; or limit_state = "dent_gouge".'
        raise InputError(*problems, fault("burst_model", f"no limit state is known as {model or state!r}.", cure))
    years, exponent = table.get("years", [0]), table.get("growth_exponent", 1.0)
    if not (isinstance(years, list) and years and all(_is_number(year) and 0 <= year <= 200 for year in years)):
        problems.append(fault("years", f"years cannot be {years!r}.", "Give a list of numbers from 0 to 200."))
    if not (_is_number(exponent) and 0 < exponent <= 2):
        problems.append(fault("growth_exponent", f"growth_exponent cannot be {exponent!r}.", "Give 0 < n ≤ 2."))
    given = table["variables"] if isinstance(table.get("variables"), dict) else {}
    needed = (*_SIZES, "yield_mpa" if "b31g" in model else "uts_mpa") if model else dent_gouge.NAMES
    known = (*needed, *_OPTIONAL) if model else needed
    problems += [
        fault("variables", f"{name} is missing.", "Add it under [variables].") for name in needed if name not in given
    ]
    variables = {}
    for name, entry in given.items():
        try:
            if name not in known:
                _refuse("unknown variable.", suggest(name, known))
            variables[name] = _variable(name, entry)
        except ValueError as error:
            problems.append(fault(name, f"{name}: {error.args[0]}", error.args[1]))
    problems.raise_any()
    try:
        correlation = {(a, b): float(rho) for a, row in table.get("correlation", {}).items() for b, rho in row.items()}
        Space(variables, correlation)
    except (ValueError, TypeError, AttributeError) as error:
        cure = "Check [variables], and write each pair under [correlation] as depth_mm.length_mm = 0.5"
        raise InputError(fault("correlation", f"{error}.", cure)) from None
    case = Case(model, variables, years, exponent, correlation)
    if case.means["wall_mm"] > case.means.get("radius_mm", case.means.get("diameter_mm", 0) / 2):
        raise InputError(fault("wall_mm", "the wall is thicker than the radius.", "Give both in mm."))
    return case


def _refuse(message: str, cure: str) -> NoReturn:
    raise ValueError(message, cure)


def _variable(name: str, entry: Any) -> Variable | float:
    forms = "Give a number, or { dist, mean, sd }, with cov in place of sd, or low and high, or shape and scale."
    variable: Variable | None = None
    if isinstance(entry, dict):
        dist, numbers = entry.get("dist"), {key: value for key, value in entry.items() if key != "dist"}
        if dist not in DISTRIBUTIONS:
            _refuse(f"unknown distribution {dist!r}.", suggest(str(dist), DISTRIBUTIONS))
        if not all(_is_number(value) and value >= 0 for value in numbers.values()):
            _refuse("every value must be a number, and not negative.", forms)
        if set(numbers) in ({"mean", "sd"}, {"mean", "cov"}):
            variable = Variable(dist, entry["mean"], entry["sd"] if "sd" in entry else entry["mean"] * entry["cov"])
        elif dist == "uniform" and set(numbers) == {"low", "high"}:
            variable = Variable.between(**numbers)
        elif dist == "weibull" and set(numbers) == {"shape", "scale"} and entry["shape"] > 0.05:
            variable = Variable.weibull(**numbers)
    if variable is None and not _is_number(entry):
        _refuse(f"{entry!r} is no variable.", forms)
    mean: Any = variable.mean if variable else entry
    if mean < 0 or (mean == 0 and not name.endswith(_MAY_BE_ZERO)):
        _refuse(f"the mean cannot be {mean}.", "Give a number above 0.")
    return variable or float(entry)
