"""A cure is tried before it is offered. All tables are synthetic."""

from piperisk.errors import InputError
from piperisk.questions import in_refusal
from piperisk.readers.inputs import trying
from tests.readers.reading import keys_of

PLASTIC = "length_m,material,diameter_mm,Pressure\n100,pe,160,4\n200,pe,90,4\n"


def test_a_unit_that_would_be_refused_is_not_offered(read):
    key = keys_of(read.refusal("segments", PLASTIC))["pressure_mpa"]
    assert ("MPa" in key.answers, key.written) == (False, "...")
    assert '"bar" gives 2 segments, 0.3 km, pressure_mpa from 0.4 to 0.4' in key.gives


def test_a_date_order_is_never_filled_in_and_each_says_what_it_gives(read):
    key = keys_of(read.refusal("incidents", "date\n03/04/2021\n05/06/2021\n"))["date_order"]
    assert key.written == "..."
    assert '"dmy" gives 2 leaks, from 2021-04-03 to 2021-06-05; "mdy" gives 2 leaks, from 2021-03-04' in key.gives


def test_leaving_rows_out_is_offered_with_what_remains(read):
    error = read.refusal("incidents", "date\n2021-03-04\n2021-04-05\nsoon\n2021-05-06\n")
    assert "3 leaks" in keys_of(error)["bad_rows"].gives


def test_leaving_rows_out_is_not_offered_where_none_would_remain(read):
    text = "length_m,material,diameter_mm,pressure_bar\nlong,pe,160,4\n100,pe,wide,4\n"
    assert "bad_rows" not in str(read.refusal("segments", text))


def test_what_will_be_asked_next_is_asked_at_once(read):
    text = "date,cause,Qa\n03/04/2021,Qq,Gas\n05/06/2021,corrosion,Brine\n"
    error = read.refusal("incidents", text)
    assert set(keys_of(error)) == {"date_order", "Qq", "Qa"}
    assert [one.topic for one in in_refusal(error)] == ["needed", "needed", "which-rows"]
    found = read("incidents", text, 'date_order = "dmy"\nvalues.cause.Qq = "other"\nwhere.Qa = "Gas"')
    assert (len(found.frame), found.questions) == (1, [])


def test_a_large_file_is_read_again_only_twice(read):
    error, readings = read.refusal("segments", PLASTIC), []

    def attempt(answers):
        readings.append(answers)
        raise InputError(*error.problems)

    try:
        trying.with_tried_cures(attempt, 10**9, True)
    except InputError as again:
        assert keys_of(again)["pressure_mpa"].answers == keys_of(error)["pressure_mpa"].answers
    assert len(readings) == 3
