"""A small synthetic town, for the tests of services, addresses, grades and tickets."""

from piperisk import assess
from tests.running import write_study

MODES = ["small_leak_per_yr", "large_leak_per_yr", "rupture_per_yr"]
STREETS = ("North Street", "South Street", "Mill Road", "Church Lane")


def mains(**more):
    """Four streets of five 200 m mains, N0 to C4, with twenty house numbers each."""
    return [
        {
            "segment_id": f"{street[0]}{i}",
            "street": street,
            "district": "East" if number < 2 else "West",
            "from_number": 20 * i + 1,
            "to_number": 20 * i + 20,
            "length_m": 200,
            "material": "iron",
            "diameter_mm": 170,
            "pressure_mpa": 0.0035,
            "installed": 1930,
            **more,
        }
        for number, street in enumerate(STREETS)
        for i in range(5)
    ]


def leaks(count, **columns):
    """Spread over the log's ten years."""
    return [{"date": f"{2016 + i % 10}-{1 + i % 12:02}-15", **columns} for i in range(count)]


def town(folder, segments=None, extra="", **tables):
    return assess(write_study(folder, mains() if segments is None else segments, extra, **tables))


def per_yr(assessment, column=None):
    """Each segment's leaks a year, or another column."""
    rows = assessment.segments.set_index("segment_id")
    return rows[column] if column else rows[MODES].sum(axis=1)


def topics(assessment):
    return [name.rpartition("-")[0] for name in assessment.questions.id]


def as_logged(leaks):
    return leaks.sort_values("row", ignore_index=True)
