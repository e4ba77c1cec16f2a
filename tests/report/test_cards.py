"""Whatever is chosen opens as itself, with the figures of its own row in the result tables."""

import re

import duckdb
import numpy as np
import pandas as pd
import pytest

from piperisk.report import records
from piperisk.report.display import figure, fixed, ratio
from tests.report.browsing import card, names, opened, search, show_all, visit, words, written
from tests.running import MAIN, as_in_a_run, piperisk, write_study


@pytest.fixture(scope="module")
def page(browser, example):
    with opened(browser, example.run / "report.html") as page:
        yield page


@pytest.fixture(scope="module")
def table(example):
    return lambda name: pd.read_csv(example.run / f"{name}.csv")


def test_a_column_reads_as_each_of_its_values_would():
    rng = np.random.default_rng(0)
    values = np.r_[10 ** rng.uniform(-9, 7, 3000), rng.normal(1, 0.02, 1000), 0, 1, np.nan]
    for column, text in ((records.figures(values), figure), (records.ratios(values), ratio)):
        assert [column.text(row) or "–" for row in range(len(values))] == list(map(text, values))
        assert (np.diff(column.codes[np.argsort(values)[:-1]]) >= 0).all()


def test_every_kilometre_opens_with_its_own_ratio_and_ranks(page, table):
    for row in table("km").itertuples():
        shown = card(page, "km", row.km_id)
        assert (shown["title"], shown["Rank by casualties"]) == (row.place, f"{row.casualty_rank} / 72")
        if row.limit_applies:
            assert (
                shown["× limit"].startswith(f"{ratio(row.mafp_ratio)} (")
                and shown["Rank by limit"] == f"{row.rank} / 72"
            )
        assert shown["reason"] and shown["Programme"]
        assert shown["Cure"].startswith(("Do its urgent digs", "Have its overdue")) == (row.urgent_digs > 0)


def test_a_main_opens_with_its_own_rank_leaks_and_year(page, table):
    leaks, plan = table("leaks"), table("plan").query("measure == 'replace_pe'").set_index("segment_id")
    mains = table("segments").query("not limit_applies")
    for row in pd.concat([mains.nsmallest(10, "casualty_rank"), mains.sample(30, random_state=0)]).itertuples():
        shown = card(page, "segment", row.segment_id)
        assert (shown["title"], shown["Rank by casualties"]) == (row.segment_id, f"{row.casualty_rank} / 398")
        assert shown["Casualties a year"] == figure(row.casualties_per_yr)
        assert sorted(one[0] for one in shown.get("leak", [])) == sorted(leaks.date[leaks.segment_id == row.segment_id])
        year = plan.year.get(row.segment_id)
        assert (f"{year}: replace with PE" in shown["Programme"]) if year else "replace" not in shown["Programme"]


def test_a_street_is_the_sum_of_its_mains(page, table):
    own = table("segments").query("place == 'Swan Street'")
    shown = card(page, "street", "Swan Street")
    assert {one[0] for one in shown["segment"]} == set(own.segment_id)
    assert shown["Casualties a year"] == figure(own.casualties_per_yr.sum())
    assert f"{table('leaks').segment_id.isin(own.segment_id).sum()} leaks in 10 years" in shown["reason"]


def test_every_dig_and_project_opens_with_its_own_date_year_and_cost(page, table):
    plan, digs = table("plan").query("measure == 'repair'"), table("digs").query("urgency != 'evaluate'")
    for dig_id, rows in list(digs.groupby("dig_id", sort=False))[:25]:
        shown = card(page, "dig", dig_id)
        assert (shown["title"], shown["Due"]) == (f"Dig {rows.excavation.iloc[0]}", rows.due.min())
        paid = plan[(plan.start_km <= rows.chainage_km.min() + 1e-6) & (plan.end_km >= rows.chainage_km.min())]
        assert shown["Programme"].startswith(str(paid.year.item()) if len(paid) else "not in the programme")
    for row in table("projects").head(25).itertuples():
        shown = card(page, "project", row.project)
        assert (shown["Year"], shown["Cost (USD)"]) == (str(row.year), fixed(row.cost)) and row.place in shown["reason"]


def test_a_place_has_one_reason_wherever_it_is_shown(page, table):
    visit(page, "map")
    show_all(page, "km-judged")
    ranked = page.locator(".ranked tbody tr").all_inner_texts()
    for row in page.locator("#worst tbody tr").all():
        place, why = (row.locator(cell).first.text_content() for cell in ("th", "td"))
        assert " ".join(why.split()) == card(page, "km", table("km").set_index("place").km_id[place])["reason"]
        assert any(place in one and why in one for one in ranked)


def test_a_main_with_corrosion_leaks_says_so(browser, tmp_path):
    """Its casualties come mostly from other causes, and the factors say that under their own label."""
    mains = [
        {**MAIN, "segment_id": f"M{n}", "street": f"S{n}", "material": "iron", "installed": 1935} for n in range(9)
    ]
    log = [{"date": f"202{year}-03-01", "segment_id": "M0", "cause": "corrosion"} for year in range(4)]
    log += [{"date": "2020-03-01", "segment_id": f"M{1 + n % 8}", "cause": "other"} for n in range(24)]
    with as_in_a_run(write_study(tmp_path, mains, basis="record", incidents=log)) as review:
        report = written(review, tmp_path)
    with opened(browser, report) as page:
        shown = card(page, "segment", "M0")
    assert shown["reason"] == "1930s iron, 4 leaks in 10 years (corrosion)"
    assert shown["Cure"] == "Against corrosion: replace with PE."
    assert shown["Main cause of casualties"].startswith("other causes")


def test_the_factors_are_those_that_the_command_explains(page, example):
    visit(page, "segment/TR-04")
    page.click("#panel summary")
    printed = piperisk("explain", example.run, "TR-04").stdout
    assert "B11" in printed and "segments.geojson, row" in printed
    assert page.inner_text(".explained tbody").lower().split() == printed.split("\n", 1)[1].lower().split()


def test_search_takes_every_kind_of_name_and_id(page, table):
    km, dig = table("km").iloc[30], table("digs").iloc[50]
    for typed, title in (
        (km.km_id, km.place),
        (km.place.replace("…", "...").upper(), km.place),
        ("rv-052", "RV-052"),
        ("Old Town", "Old Town"),
        ("Trunk", "Trunk"),
        ("Trunk km 1", "Trunk km 1"),
        (dig.anomaly_id, dig.anomaly_id),
        (dig.dig_id, f"Dig {dig.excavation}"),
        ("project 7", "Project 7"),
        ("sheet 78", "Dig 78"),
    ):
        search(page, typed)
        page.keyboard.press("Enter")
        assert card(page)["title"] == title
    assert "Nothing in this report" in search(page, "no such street")["text"]
    search(page, "corrosion.rate_cov")
    page.click("#panel li a")
    assert page.is_visible(".found-here") and "corrosion.rate_cov" in words(page, ".found-here")


def test_every_link_leads_somewhere(page):
    links = page.eval_on_selector_all("a[href^='#']", "links => [...new Set(links.map(a => a.getAttribute('href')))]")
    anchors = {link[1:].partition("?")[0] for link in links if "/" not in link}
    assert [name for name in anchors if not page.locator(f"[id='{name}']").count()] == []
    for link in [link for link in links if "/" in link][::4]:
        visit(page, link)
        assert page.locator("#panel.card:visible").count(), link


@pytest.mark.parametrize(
    ("name", "value", "kept"),
    [
        ("material", "iron", lambda rows: rows.material == "iron"),
        ("district", "Old Town", lambda rows: rows.district == "Old Town"),
        ("pressure_mpa", "0.4 MPa", lambda rows: rows.pressure_mpa == 0.4),
        ("decade", "1950 – 1959", lambda rows: rows.installed.between(1950, 1959)),
    ],
)
def test_a_filter_keeps_the_pipe_that_it_names(page, example, name, value, kept):
    with duckdb.connect(example.run / "review.duckdb", read_only=True) as db:
        rows = db.sql("SELECT * EXCLUDE (geometry) FROM segments WHERE NOT limit_applies").df()
    visit(page, "map?by=segment")
    page.select_option(f'#filters [name="{name}"]', value)
    show_all(page, "segment-rest")
    assert sorted(names(page, "segment-rest")) == sorted(rows.segment_id[kept(rows)]) != []
    assert f"{value}: {kept(rows).sum()} of {len(rows)}." in words(page, "#segment-rest .state")


def test_the_year_filters_projects_and_digs_and_a_heading_sorts(page, table):
    visit(page, "programme?year=2027")
    assert names(page, "plan-table") == [f"Project {n}" for n in table("projects").query("year == 2027").project]
    page.click("#top a[href='#digs']")
    for year in (2027, 2031, 2026):  # the last holds the digs that were due before it
        page.select_option("#filters [name='year']", str(year))
        paid = table("plan").query("measure == 'repair' and year == @year")
        assert len(names(page, "dig-table")) + len(names(page, "evaluation-table")) == len(paid)
    visit(page, "programme")
    for _ in range(2):
        page.click("#plan-table [data-column='cost'] button")
    assert names(page, "plan-table")[:3] == [f"Project {n}" for n in table("projects").nlargest(3, "cost").project]


def test_each_state_has_its_address_and_back_returns_to_it(browser, example):
    def state(page):
        shown = card(page)
        return (
            page.get_attribute("body", "data-view"),
            shown and shown["title"],
            names(page, "km-rest")[:3] if "map" in page.url else 0,
        )

    report, seen = example.run / "report.html", []
    with opened(browser, report) as page:
        for step in (
            lambda: page.click("#top a[href='#map']"),
            lambda: page.select_option("#filters [name='district']", "Hillside"),
            lambda: page.locator("#km-rest tbody a").first.click(),
            lambda: page.locator("#panel [data-kind='segment'] a").first.click(),
            lambda: page.locator("#search input").press_sequentially("swan"),
            lambda: page.click("#top a[href='#evidence']"),
        ):
            seen.append((page.url, state(page)))
            step()
        assert len({url for url, _ in seen}) == len(seen)
        for url, before in reversed(seen):
            page.go_back()
            assert (page.url, state(page)) == (url, before)
    for url, before in seen[2:]:
        with opened(browser, report, url.partition("#")[2]) as page:
            assert state(page) == before


@pytest.mark.parametrize(
    "address", ["km/gone", "%", "map?open=constructor/x&near=a_b&in=9&by=x&sort=km-rest.x.up&at=-1"]
)
def test_an_address_from_another_report_does_no_harm(browser, example, address):
    with opened(browser, example.run / "report.html", address) as page:
        assert page.locator(".view:visible").count() == 1 and not page.locator("#panel.card:visible").count()


def test_a_scenario_says_what_it_changed_and_the_evidence_what_things_mean(page):
    text = " ".join(page.text_content("main").split())
    assert (
        "Where: pipeline: Trunk. What it changes: pressure: 7 MPa → 5.5 MPa, on 12.4 km; excavations made: 5." in text
    )
    assert "Where: district: Old Town; material: bare steel, iron. What it changes: replace with PE, on" in text
    assert re.search(r"MAFP = c / \(P · D³\).* 508 mm, 7 MPa, low: 0.0050 / \(70 × 0.508³\) = 5.4×10⁻⁴", text)
    meanings = page.locator("#inputs tr:has(.key-name) > :first-child").all_text_contents()
    assert len(meanings) > 100 and all(meanings)
    assert "Frequency analysis for city gas pipeline" in page.text_content(".references")
