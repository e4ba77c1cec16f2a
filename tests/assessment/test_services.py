"""Counted services: their rates, their leaks, and their renewal."""

from pathlib import Path

import pytest

from piperisk import assess
from piperisk.parameters import load_parameters
from tests.assessment.town import MODES, as_logged, leaks, mains, per_yr, topics, town
from tests.running import command, write_study

TOWN = Path(__file__).parents[1] / "reference/field/town"
ON_MAINS = [*leaks(12, segment_id="N1", cause="ground", service="main"), *leaks(8, cause="other", service="main")]
PLAN = "[plan]\nbudget = 300_000\nobjective = 'failures'\n[plan.costs]\nreplace_pe_per_km = 500_000\n"


def services(assessment):
    return assessment.segments.query("service == 'service_line'").set_index("segment_id")


def of_mains(assessment):
    return per_yr(assessment)[per_yr(assessment, "service") == "distribution"]


def test_leaks_on_services_that_the_study_lacks_change_no_main_and_are_asked_about():
    plain, mixed = (assess(TOWN / name / "study.toml") for name in ("plain", "service_leaks"))
    assert per_yr(mixed).sum() == pytest.approx(4.7, abs=0.05)
    assert per_yr(mixed).to_numpy() == pytest.approx(per_yr(plain).to_numpy())
    assert (topics(plain), topics(mixed)) == ([], ["no-services"])


def test_a_count_has_the_rate_of_its_length(tmp_path):
    found = town(tmp_path, services=[{"segment_id": "N0", "count": 40, "material": "steel", "length_m": 25}])
    row = services(found).iloc[0]
    assert (row.main_id, row.services, row.length_km) == ("N0", 40, 1.0)
    assert row.corrosion_per_yr == pytest.approx(load_parameters()["corrosion.service_line.leaks_per_km_yr.steel"])
    assert row.casualties_per_yr > 0


@pytest.mark.parametrize("place", [{}, {"district": "east"}, {"segment_id": "M2"}])
def test_services_add_to_the_kilometres_and_thin_out_no_rate(tmp_path, place):
    bare = town(tmp_path / "bare")
    found = town(
        tmp_path, services=[{"count": 300, "material": "pe", **place}, {"count": 3, "material": "cu", **place}]
    )
    assert of_mains(found).to_numpy() == pytest.approx(per_yr(bare).to_numpy())
    assert found.km[MODES].sum().sum() == pytest.approx(per_yr(found).sum())
    assert found.km.length_km.tolist() == pytest.approx(bare.km.length_km.tolist())
    more = found.km.casualties_per_km_yr - bare.km.casualties_per_km_yr
    assert more.min() > -1e-18 and more.max() > 0
    assert (more[found.km.district == "West"] > 1e-12).any() == ("district" not in place)


def test_splitting_a_count_changes_no_total(tmp_path):
    row = {"material": "bare steel", "installed": 1950, "district": "East"}
    whole = town(tmp_path / "whole", services=[{**row, "count": 100, "length_m": 20}])
    parts = town(tmp_path, services=[{**row, "count": 50, "length_m": 10}, {**row, "count": 50, "length_m": 30}])
    assert per_yr(parts).sum() == pytest.approx(per_yr(whole).sum())


@pytest.mark.parametrize(("count", "place", "total"), [(4, {"segment_id": "N0"}, 200), (150, {}, 200), (260, {}, 260)])
def test_no_service_is_counted_twice(tmp_path, count, place, total):
    found = services(town(tmp_path, mains(services=10), services=[{"count": count, "material": "pe", **place}]))
    assert found.services.sum() == total
    assert found.services[~found.assumed.str.contains("material")].sum() == count
    assert found.services[found.main_id.notna()].groupby(found.main_id).sum().tolist() == [10] * 20


def test_a_list_of_valves_leaves_the_services_their_equipment_leaks(tmp_path):
    bare = town(tmp_path / "bare", mains(services=10))
    listed = town(tmp_path, mains(services=10), equipment=[{"segment_id": "N0", "kind": "flange"}])
    assert services(listed).equipment_per_yr.tolist() == services(bare).equipment_per_yr.tolist()


@pytest.mark.parametrize("place", [{"segment_id": "S3"}, {"address": "70 South St"}, {"street": "South St"}, {}])
def test_a_leak_on_a_service_is_never_charged_to_a_main(tmp_path, place):
    without = town(tmp_path / "without", mains(services=10), incidents=ON_MAINS)
    log = ON_MAINS + leaks(200, cause="corrosion", service="service", **place)
    found = town(tmp_path, mains(services=10), incidents=log)
    assert of_mains(found).sum() == pytest.approx(of_mains(without).sum(), rel=0.03)
    assert of_mains(found)["S3"] == pytest.approx(of_mains(without)["S3"], rel=0.1)
    corrosion = services(found).corrosion_per_yr
    assert corrosion.sum() == pytest.approx(20, rel=0.15)
    if place:
        assert corrosion.idxmax().startswith("S3" if "street" not in place else "S")


def test_a_log_of_the_mains_alone_clears_no_service(tmp_path):
    generic = town(tmp_path / "generic", mains(services=10))
    found = town(tmp_path, mains(services=10), incidents=ON_MAINS)
    assert services(found)[MODES].to_numpy() == pytest.approx(services(generic)[MODES].to_numpy(), rel=0.02)


def test_leaks_that_do_not_say_are_on_the_mains_until_the_study_says(tmp_path):
    log = [one for i in range(5) for one in leaks(20, segment_id=f"N{i}")]
    bare = town(tmp_path / "bare", incidents=log)
    unsaid = town(tmp_path / "unsaid", mains(services=40), incidents=log)
    both = town(tmp_path, mains(services=40), incidents=log, inputs='incidents_on = "mains_and_services"')
    assert of_mains(unsaid).to_numpy() == pytest.approx(per_yr(bare).to_numpy(), rel=0.02)
    assert (topics(unsaid), topics(both)) == (["main-or-service"], [])
    assert per_yr(both).sum() == pytest.approx(10, rel=0.15)
    assert of_mains(both).sum() < 0.5 * per_yr(bare).sum()


def test_services_follow_the_pressure_of_their_main(tmp_path):
    now = town(tmp_path, mains(services=10))
    harm = per_yr(now.what_if(where={"segment_id": "N0"}, pressure_at_most="1 kPa"), "casualties_per_yr")
    lower = harm < per_yr(now, "casualties_per_yr")
    assert harm.index[lower].tolist() == ["N0", "N0 services bare_steel"]


def test_a_scenario_renews_services_only_if_it_says_so(tmp_path):
    now, keys = town(tmp_path, mains(services=10)), {"where": {"street": "Mill Road"}, "replace_pe": True}
    kept, renewed = (services(now.what_if(**keys, renew_services=renew)).corrosion_per_yr for renew in (None, True))
    assert kept.tolist() == services(now).corrosion_per_yr.tolist()
    assert (renewed == 0).tolist() == services(now).main_id.str.startswith("M").tolist()
    assert services(now.what_if(where={"service": "service_line"}, replace_pe=True)).corrosion_per_yr.sum() == 0


def test_a_programme_renews_a_mains_services_with_it_at_their_price(tmp_path):
    now = town(tmp_path, mains(services=10), PLAN)
    alone, with_services = now.programme(), now.programme(costs={"renew_service": 5_000})
    assert (len(alone.plan), alone.projects.services.sum()) == (3, 0)
    # A main of 200 m costs 100,000, and its ten services 50,000.
    assert sorted(with_services.plan.cost) == [50_000, 50_000, 100_000, 100_000]
    assert with_services.projects[["services", "length_km", "count"]].sum().tolist() == pytest.approx([20, 0.4, 2])
    ids = with_services.plan.segment_id
    assert set(ids.str[:2]) == set(ids[ids.str.len() == 2])
    after = now.what_if(where={"segment_id": list(set(ids.str[:2]))}, replace_pe=True, renew_services=True)
    first = with_services.years.query("programme == 'programme' and budget_share == 1").failures.iloc[0]
    assert first == pytest.approx(per_yr(after).sum())


def test_a_total_length_in_place_of_one_is_asked_about(tmp_path):
    assert topics(town(tmp_path, services=[{"count": 40, "material": "pe", "length_m": 900}])) == ["services"]


def test_the_papers_basis_says_that_it_does_not_assess_services(tmp_path):
    found = town(tmp_path, mains(services=10), basis="papers")
    assert (len(found.segments), topics(found)) == (20, ["services"])


def test_a_count_of_services_that_is_blank_is_refused(tmp_path):
    rows = [{"count": 4, "material": "pe"}, {"material": "pe"}]
    result = command("check", write_study(tmp_path, mains(), services=rows))
    assert result.returncode == 2 and 'services.csv, row 3, column "count"' in result.stderr


def test_old_plastic_learns_apart_and_can_be_replaced(tmp_path):
    pipe = [{**one, "material": "Aldyl-A" if i % 2 else "PE", "installed": 1980} for i, one in enumerate(mains())]
    now = town(tmp_path, pipe, PLAN, incidents=leaks(60, material="Aldyl A", cause="construction"))
    old, modern = (per_yr(now, "construction_per_yr")[[one["segment_id"] for one in pipe[i::2]]] for i in (1, 0))
    assert old.sum() == pytest.approx(6, rel=0.25) and old.min() > 5 * modern.max()
    after = now.what_if(replace_pe=True)
    assert per_yr(after, "construction_per_yr")[old.index].max() <= modern.min()
    assert per_yr(after)[modern.index].tolist() == per_yr(now)[modern.index].tolist()
    bought = now.programme()
    assert len(bought.plan) == 3 and set(bought.plan.segment_id) <= set(old.index)
    assert set(bought.projects.material) == {"old_plastic"}


def test_a_blank_count_on_a_main_is_asked_about_and_a_zero_is_not(tmp_path):
    for count, asked in ((None, ["services"]), ("many", ["services"]), (0, [])):
        assert topics(town(tmp_path, [{**mains()[0], "services": count}, *mains(services=5)[1:]])) == asked


def test_a_leak_is_not_given_the_material_that_was_only_dealt_to_its_main(tmp_path):
    table = [
        {"count": 10, "material": "copper", "installed": 1950},
        {"count": 190, "material": "pe", "installed": 2000},
    ]
    log = [*leaks(1, segment_id="S3", service="service"), *leaks(1, segment_id="S3", service="service", material="cu")]
    found = town(tmp_path, mains(services=10, district=None), services=table, incidents=log).leaks.fillna(
        {"material": ""}
    )
    found = as_logged(found)
    assert found.material.tolist() == ["", "copper"]
    assert (found.segment_id.notna().tolist(), set(found.use)) == ([True, False], {"used"})


@pytest.mark.parametrize("place", [{"address": "5 Mill Road"}, {"district": "West"}, {}])
@pytest.mark.parametrize("table", [{}, {"services": [{"count": 200}]}])
def test_a_log_of_both_is_shared_by_the_generic_rates(tmp_path, place, table):
    pipe, log = mains() if table else mains(services=10), leaks(300, cause="corrosion", **place)
    generic = town(tmp_path / "generic", pipe, **table).segments.groupby("service").corrosion_per_yr.sum()
    found = town(tmp_path, pipe, incidents=log, inputs='incidents_on = "mains_and_services"', **table)
    learned = found.segments.groupby("service").corrosion_per_yr.sum()
    assert learned.tolist() == pytest.approx((30 * generic / generic.sum()).tolist(), rel=0.15)
    assert len(found.leaks) == 300


@pytest.mark.parametrize(
    ("header", "word"), [("M/S", "S"), ("Asset", "Meter set"), ("구분", "내관"), ("service", "Service - customer side")]
)
def test_a_leak_on_a_service_is_known_as_people_write_it(tmp_path, header, word):
    found = town(tmp_path, incidents=leaks(20, **{header: "main"}) + leaks(5, **{header: word}))
    assert found.leaks.use.value_counts().to_dict() == {"used": 20, "no_services": 5}


def test_too_few_leaks_on_services_cast_no_doubt_on_the_mains(tmp_path):
    without = town(tmp_path / "without", mains(services=100), incidents=ON_MAINS)
    found = town(tmp_path, mains(services=100), incidents=ON_MAINS + leaks(1, service="service"))
    assert of_mains(found).to_numpy() == pytest.approx(of_mains(without).to_numpy(), rel=0.02)
    assert topics(found) == ["quiet-log"]


@pytest.mark.parametrize("rows", [[{"material": "pe", "installed": 2010}], [{"material": "pe"}, {"material": "steel"}]])
def test_services_are_dealt_to_mains_of_their_age(tmp_path, rows):
    pipe = [*mains(services=10)[:10], *mains(services=10, material="pe", installed=2010)[10:]]
    found = services(town(tmp_path, pipe, services=[{**one, "count": 100} for one in rows]))
    assert (found.corrosion_per_yr == 0).tolist() == found.main_id.str[0].isin(["M", "C"]).tolist()


def test_the_services_of_old_plastic_are_taken_for_old_plastic(tmp_path):
    found = services(town(tmp_path, mains(services=10, material="Aldyl A", installed=1970)))
    assert found.index[0] == "C0 services old_plastic 1970"


def test_leaks_are_placed_by_coordinates_on_a_map_with_counted_services(tmp_path):
    drawn = [{**mains(services=10)[0], "length_m": None, "wkt": "LINESTRING (10 0, 10.002 0)"}]
    log = leaks(1, longitude=10.001, latitude=0.0001, service="service", material="steel")
    assert town(tmp_path, drawn, incidents=log).leaks.segment_id.tolist() == ["N0 services bare_steel"]


def test_services_of_many_districts_each_stay_in_their_own(tmp_path):
    pipe = [{**mains()[0], "segment_id": f"M{i}", "district": f"D{i}"} for i in range(40)]
    found = town(tmp_path, pipe, services=[{"district": one["district"], "count": 9} for one in pipe])
    assert services(found).km_id.tolist() == [f"{name} #M{name[1:]}" for name in services(found).district]
