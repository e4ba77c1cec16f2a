"""Street names and addresses, as people type them."""

import numpy as np
import pytest

from piperisk.models.network.addresses import Addresses
from piperisk.models.network.streets import Streets

STREETS = [
    *("North Street", "South Street", "Mill Street", "Mill Road", "Church Lane", "N Main St", "S Main St", "E St"),
    *("St James's Avenue", "5th Avenue", "15th Avenue", "Route 9", "Broadway", "Washington Street", "Park St #2"),
    *("Park St #7", "Upper Harbour Road", "Northfield Road", "Hauptstraße", "Avenue B", "Elm St NW", "Street A"),
    *("테헤란로", "테헤란로7길", "강남대로", "중앙로123번길", "종로", "올림픽동로"),
]


def read(text, streets=STREETS):
    known = Streets(streets)
    found = Addresses(known, ["Old Town", "강남구"]).read(text)
    return [known.spelled[i] for i in found.streets], found, [known.spelled[i] for i in found.crossing]


@pytest.mark.parametrize(
    ("text", "street", "number"),
    [
        ("64 Mill Street", "Mill Street", 64),
        ("  64  MILL ST. ", "Mill Street", 64),
        ("opp. 64 Mill St", "Mill Street", 64),
        ("Opp 64, mill rd", "Mill Road", 64),
        ("Mill St opp. 64", "Mill Street", 64),
        ("Mill Street, 64", "Mill Street", 64),
        ("o/s No. 64 Mill St", "Mill Street", 64),
        ("in front of 64 Mill St", "Mill Street", 64),
        ("130A Church Ln", "Church Lane", 130),
        ("130 A Church Ln", "Church Lane", 130),
        ("130-132 Church Lane", "Church Lane", 130),
        ("130½ Church Lane", "Church Lane", 130),
        ("130R Church", "Church Lane", 130),
        ("100 block of Church Lane", "Church Lane", 100),
        ("12 Church Lane Apt 3", "Church Lane", 12),
        ("12 Church Lane #3", "Church Lane", 12),
        ("12 Church Lane (rear)", "Church Lane", 12),
        ("12 Church Lane Boston MA 02115", "Church Lane", 12),
        ("Flat 2, 12 Church Lane, Old Town", "Church Lane", 12),
        ("main o/s 12 Church Ln", "Church Lane", 12),
        ("Mill St School, 12 Church Ln", "Church Lane", 12),
        ("Broadway, 12 Church Ln", "Church Lane", 12),
        ("Flat 2 12 Church Lane", "Church Lane", 12),
        ("2/12 Church Lane", "Church Lane", 12),
        ("12 and 14 Church Lane", "Church Lane", 12),
        ("50 ft N of 12 Church Lane", "Church Lane", 12),
        ("12 Church Lane 01101", "Church Lane", 12),
        ("o/s no 12 church ln LS1 4AB", "Church Lane", 12),
        ("Rose Cottage, Church Lane", "Church Lane", 0),
        ("Church Lane btw Mill St & Broadway", "Church Lane", 0),
        ("구로 테헤란로 64", "테헤란로", 64),
        ("테헤란로 2번 출구 앞", "테헤란로", 0),
        ("테헤란로 50m 지점", "테헤란로", 0),
        ("12Church Lane", "Church Lane", 12),
        ("강남구테헤란로64", "테헤란로", 64),
        ("12 north st", "North Street", 12),
        ("12 S St", "South Street", 12),
        ("12 North Main Street", "N Main St", 12),
        ("12 So. Main St", "S Main St", 12),
        ("12 Main St S", "S Main St", 12),
        ("12 E Street", "E St", 12),
        ("3 Saint James Ave", "St James's Avenue", 3),
        ("3 Fifth Ave", "5th Avenue", 3),
        ("15th Ave", "15th Avenue", 0),
        ("Rte 9", "Route 9", 0),
        ("40 Route 9", "Route 9", 40),
        ("40 Broadway Unit 5", "Broadway", 40),
        ("7 Washingtn Stret", "Washington Street", 7),
        ("7 Chruch Lane", "Church Lane", 7),
        ("7 Park St #7", "Park St #7", 7),
        ("Hauptstr. 12a", "Hauptstraße", 12),
        ("9 Ave B", "Avenue B", 9),
        ("9 Elm Street N.W.", "Elm St NW", 9),
        ("9 STREET A", "Street A", 9),
        ("near Mill Road", "Mill Road", 0),
        ("테헤란로 152", "테헤란로", 152),
        ("테헤란로152", "테헤란로", 152),
        ("서울특별시 강남구 테헤란로 152-1 (역삼동)", "테헤란로", 152),
        ("테헤란로 7길 22", "테헤란로7길", 22),
        ("테헤란로7길22 앞", "테헤란로7길", 22),
        ("강남대로 지하 396", "강남대로", 396),
        ("중앙로 123길 45번지", "중앙로123번길", 45),
        ("서울 종로구 종로 1", "종로", 1),
        ("테해란로 152", "테헤란로", 152),
    ],
)
def test_an_address_is_read_as_typed(text, street, number):
    streets, found, _ = read(text)
    assert (streets, found.number) == ([street], number)
    assert found.opposite == ("opp" in text.lower())


@pytest.mark.parametrize(
    "text",
    [
        *("12 Main St", "12 W Main St", "12 Nouth Street", "12 Mill", "12 Mill Avenue", "12 Hill Street", "12 Mile Rd"),
        *("12 6th Avenue", "12 25th Ave", "Route 8", "12 Lower Harbour Road", "12 Harbour Road", "12 Southfield Road"),
        *(
            "12 Avenue C",
            "12 Street B",
            "12 Elm St NE",
            "12 Elm St",
            "12 F St",
            "12 Church Lane East",
            "12 Mill St Ext",
        ),
        *(
            "12 Unknown St, Washington",
            "테헤란로8길 3",
            "테헤란길 3",
            "올림픽남로 3",
            "역삼동 737",
            "종로3가 64",
            "64",
            "",
            "&",
            "opp.",
        ),
    ],
)
def test_another_street_is_never_taken_for_one_of_the_register(text):
    assert read(text)[0] == []


@pytest.mark.parametrize(("ours", "typed"), [("North", "South"), ("East", "West"), ("N", "S"), ("Upper", "Lower")])
@pytest.mark.parametrize("form", ["{} Street", "{} Commonwealth Avenue", "Commonwealth Avenue {}", "{}gate Road"])
def test_a_street_is_not_its_opposite_even_where_the_register_has_only_one(ours, typed, form):
    assert read(f"5 {form.format(typed)}", [form.format(ours)])[0] == []
    assert read(f"5 {form.format(ours)}", [form.format(ours)])[0] == [form.format(ours)]


@pytest.mark.parametrize(
    "text",
    [
        *("Mill St & Church Ln", "mill st and church lane", "Mill St/Church Lane", "Mill St @ Church"),
        *("Mill St j/w Church Lane", "50' N of Mill St & Church Ln"),
        *("corner of Mill Street and Church Lane", "Mill St at Church Ln, Old Town", "MILL ST COR. CHURCH LN"),
    ],
)
def test_a_corner_names_both_streets(text):
    streets, found, crossing = read(text)
    assert (streets, crossing, found.number) == (["Mill Street"], ["Church Lane"], 0)


def test_only_a_house_number_is_on_the_other_side():
    assert not read("64 Mill St (opp. the school)")[1].opposite


def test_a_korean_corner_and_district_are_read():
    streets, found, crossing = read("강남구 테헤란로와 강남대로 교차로")
    assert (streets, crossing, found.district) == (["테헤란로"], ["강남대로"], "강남구")


def test_no_text_raises():
    rng, pieces = np.random.default_rng(0), [*"12 ,.&/#()-'\n\t로길", "st", "opp", "Mill", "n", "the", "and", "٣", "²"]
    for _ in range(3000):
        assert read("".join(rng.choice(pieces, rng.integers(0, 9))), STREETS[:3])[1].number >= 0
