import random

from tests.running import MAIN, TRUNK, views, write_study


def main(name, length_km, district=None, street=None):
    return {**MAIN, "segment_id": name, "length_km": length_km, "district": district, "street": street}


TOWN = [
    TRUNK,
    main("A1", 0.3, "Old Town", "Church Lane"),
    main("A2", 0.6, "Old Town", "Mill Street"),
    main("A3", 0.1, "Old Town", "Quay"),
    main("B1", 1, "Harbour", "Mill Street"),
    main("C1", 1, "Hill", "Long Road"),
    main("C2", 1, "Hill", "Long Road"),
    *(main(f"D{i}", 0.25, "중구") for i in (9, 10, 11, 12)),
    main("E1", 2, "Moor"),
    main("F1", 1),
]


def test_places_are_streets_lines_or_districts_with_their_segments(tmp_path):
    kms, segments = views(write_study(tmp_path, TOWN), "km_results", "segment_results")
    assert dict(zip(kms.km_id, kms.place, strict=True)) == {
        "T km 0": "T km 0",
        "T km 1": "T km 1",
        "T km 2": "T km 2",
        "Old Town #A1": "Mill Street / Church Lane, Old Town",
        "Harbour #B1": "Mill Street, Harbour",
        "Hill #C1": "Long Road (C1)",
        "Hill #C2": "Long Road (C2)",
        "중구 #D10": "중구 (D9, D10, …)",
        "Moor #E1/1": "Moor (E1, 1/2)",
        "Moor #E1/2": "Moor (E1, 2/2)",
        "#F1": "F1",
    }
    expected = {"T1": "T km 0–3", "A1": "Church Lane", "A2": "Mill Street, Old Town", "D9": "중구 (D9)", "F1": "F1"}
    assert segments.set_index("segment_id").place[list(expected)].to_dict() == expected


def test_places_are_unique_whatever_the_order_of_rows(tmp_path):
    draw = random.Random(1)
    streets = [None, "A", "B", "A / B", "A, N", "A (M1)", "T km 0"]
    rows = [
        main(f"M{i}", draw.choice([0.2, 0.5, 1, 2.2]), draw.choice([None, "N", "S"]), draw.choice(streets))
        for i in range(150)
    ]
    rows += [TRUNK]
    one = views(write_study(tmp_path / "one", rows), "km_results").place
    other = views(write_study(tmp_path / "other", draw.sample(rows, len(rows))), "km_results").place
    assert one.is_unique
    assert one.notna().all()
    assert one.tolist() == other.tolist()


def test_a_register_of_lines_alone_has_places(tmp_path):
    assert views(write_study(tmp_path, [TRUNK]), "km_results").place.tolist() == ["T km 0", "T km 1", "T km 2"]
