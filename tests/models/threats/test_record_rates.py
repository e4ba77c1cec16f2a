"""What must hold of the record basis's rates and harm, on seeded synthetic pipe."""

import numpy as np
import pandas as pd
import pytest

from piperisk.models.amounts import harm
from piperisk.models.consequence import consequences
from piperisk.models.limits import limit_applies, segment_limits
from piperisk.models.threats import THREATS
from piperisk.models.threats.equipment import item_rates
from piperisk.models.threats.rates import Network
from piperisk.parameters import load_parameters
from piperisk.readers.inputs.gather import read_inputs, read_study
from tests.running import write_study

RECORD, PAPERS = load_parameters(), load_parameters({"basis": "papers"})
PATROLS, MARKERS = ["yearly", "monthly", "weekly", "daily", "twice_daily"], ["none", "signs", "line_marks"]
SERVICES = ["distribution", "service_line", "transmission"]


def synthetic_pipe(rng, number):
    service = SERVICES[number % 3]
    trunk, pick = service == "transmission", lambda values: values[rng.integers(len(values))]
    material = pick(["steel", "bare_steel"] + ([] if trunk else ["iron", "pe"]))
    diameter = pick([114.3, 323.9, 508, 762] if trunk else [60.3, 114.3, 219.1])
    wall = max(diameter / rng.uniform(40, 70), 3.2) if trunk else diameter / 11
    return {
        **{"segment_id": f"S{number}", "length_km": 1, "service": service, "material": material},
        **{"diameter_mm": diameter, "wall_mm": wall, "grade": "X52" if "steel" in material else None},
        "pressure_mpa": rng.uniform(0.1, 0.7) * 720 * wall / diameter if trunk else 10 ** rng.uniform(-2.6, -0.4),
        **{"installed": rng.integers(1930, 2020), "cover_m": rng.uniform(0.4, 1.8)},
        **{"patrol": pick(PATROLS), "markers": pick(MARKERS), "ground": pick(["normal", "road", "slope"])},
        "area": pick(["commercial", "industrial", "residential", "rural", "green"]),
        "safety_class": pick(["low", "normal", "high", "very_high"]),
        **{name: pick(["yes", "no"]) for name in ("protection_plate", "warning_sheet", "attended")},
    }


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    rng = np.random.default_rng(11)
    path = write_study(tmp_path_factory.mktemp("pipe"), [synthetic_pipe(rng, n) for n in range(150)], basis="record")
    study, p = read_study(path, path.name)
    files = read_inputs(study, p, path.name, lambda name: path.parent / name)
    return Network(files.segments.frame, files.tree, explained=False)


def outcomes(pipe, tree):
    """[threat, quantity, segment], of failures, ultimate failures, reportable incidents and casualties."""
    found = []
    for name, threat in THREATS.items():
        modes = threat.rates(Network(pipe, tree, explained=False), RECORD).modes
        found.append(
            [
                (modes * each).sum(axis=1)
                for each in (1, [0, 1, 1], harm.reportable(name, pipe, RECORD), harm.casualties(name, pipe, RECORD))
            ]
        )
    return np.array(found)


def step_up(order):
    return dict(zip(order, [*order[1:], order[-1]], strict=True))


@pytest.mark.parametrize(
    ("column", "better"),
    [
        *(("cover_m", lambda cover, by=by: cover * by) for by in (1.02, 2)),
        *(("wall_mm", lambda wall, by=by: wall * by) for by in (1.02, 1.6)),
        *(("pressure_mpa", lambda pressure, by=by: pressure * by) for by in (0.98, 0.3)),
        *((name, lambda _: True) for name in ("protection_plate", "warning_sheet", "attended")),
        ("patrol", lambda patrol: patrol.map(step_up(PATROLS))),
        ("markers", lambda markers: markers.map(step_up(MARKERS))),
    ],
)
def test_safer_pipe_is_never_worse(network, column, better):
    pipe = network.segments
    before, after = (outcomes(one, network.tree) for one in (pipe, pipe.assign(**{column: better(pipe[column])})))
    assert (after <= before * (1 + 1e-9)).all()
    assert (after < before).any()


def results(network, p):
    """Each segment's rates, limit and consequences, in a row."""
    pipe = network.segments
    rates = [threat.rates(network, p).modes for threat in THREATS.values() if threat.has_rates(p)]
    items = [item_rates(pipe.assign(kind=kind, count=1), p) for kind in ("valve", *p.names("equipment.rate_per_yr"))]
    return np.column_stack([*rates, *items, segment_limits(pipe, p), limit_applies(pipe, p), consequences(pipe, p)])


def changes(key):
    value = PAPERS[key]
    if ".modes." in key:
        return {f"{key.rpartition('.')[0]}.{mode}": 0.3 for mode in ("small_leak", "large_leak", "rupture")} | {
            key: 0.4
        }
    special = {"inspection.valve_kind": "plug_valve", "mafp.indicative_below_mpa": 5, "mafp.steel_mains_above_mpa": 0.1}
    return {key: special[key] if key in special else 0.01 if value == 0 else value * 0.83}


@pytest.mark.system
def test_every_key_that_moves_the_papers_rates_moves_the_records_on_the_same_pipe(network):
    pipe = network.segments.iloc[:90]
    network = Network(pipe, network.tree, explained=False)
    papers = PAPERS.traced()
    before = {"papers": results(network, papers), "record": results(network, RECORD)}
    assert len(papers.read) > 90

    def moved(basis, key):
        after = results(network, load_parameters({"basis": basis, **changes(key)}))
        return set(pipe.service[(~np.isclose(after, before[basis], rtol=1e-9, atol=0)).any(axis=1)])

    for key in sorted(papers.read):
        # Service lines have keys of their own on the record basis.
        if unmoved := {"distribution", "transmission"} - moved("record", key):
            assert not unmoved & moved("papers", key), key


@pytest.mark.parametrize(
    ("threat", "service", "keys"),
    [
        ("corrosion", "distribution", ("corrosion.leaks_per_km_yr", "corrosion.modes")),
        ("corrosion", "transmission", ("corrosion.transmission",)),
        ("excavation", "distribution", ("excavation.digs_per_km_yr", "excavation.leaks_per_hit")),
        ("ground", "distribution", ("ground",)),
        ("ground", "transmission", ("ground",)),
    ],
)
def test_values_that_a_study_sets_take_no_fitted_correction(network, threat, service, keys):
    given = {key: PAPERS[key] for key in PAPERS.entries if key.startswith(keys)}
    own = Network(network.segments[network.segments.service == service], network.tree)
    ours, papers = (THREATS[threat].rates(own, p).modes for p in (load_parameters(given), PAPERS))
    assert ours == pytest.approx(papers, rel=1e-9)


def test_a_leak_rate_that_a_study_sets_holds_whatever_the_year_laid(network):
    iron = network.segments.query("material == 'iron' and service == 'distribution'")
    rates = THREATS["corrosion"].rates
    assert np.ptp(rates(Network(iron, network.tree), RECORD).modes.sum(axis=1)) > 0
    own = load_parameters({"corrosion.leaks_per_km_yr.iron": 1})
    assert rates(Network(iron, network.tree), own).modes.sum(axis=1) == pytest.approx(1)


def test_a_service_line_has_rates_of_its_own(network):
    lines = network.segments.query("service == 'service_line' and material == 'steel'")
    own, as_mains = (outcomes(pipe, network.tree) for pipe in (lines, lines.assign(service="distribution")))
    assert not np.isclose(own, as_mains, rtol=1e-3, atol=0).all(axis=2).any()


def test_the_limit_applies_to_steel_transmission_and_to_the_steel_mains_that_a_study_names():
    pipe = pd.DataFrame(
        [
            *(("transmission", "steel", 7), ("transmission", "pe", 0.7), ("distribution", "steel", 1.2)),
            *(("distribution", "steel", 0.4), ("distribution", "iron", 1.2), ("service_line", "steel", 1.2)),
        ],
        columns=["service", "material", "pressure_mpa"],
    ).assign(transmission_weight=[1, 0, 0, 0, 0, 0])
    assert np.flatnonzero(limit_applies(pipe, RECORD)).tolist() == [0]
    assert np.flatnonzero(limit_applies(pipe, load_parameters({"mafp.steel_mains_above_mpa": 1}))).tolist() == [0, 2]
