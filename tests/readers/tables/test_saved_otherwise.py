"""Each kind of table gives the same result in another encoding, separator and spelling of dates. All are synthetic."""

import pandas as pd
import pytest

TABLES = {
    "services": "count|material|length_m|district\n12|pe|21.5|Süd",
    "tickets": "Qa|street|count\n{day}|Mühlweg|2",
    "cp_readings": "date|test point|segment_id|off potential [V]\n{day}|Süd 1|a|-0.95",
    "indications": "date|pipeline|chainage_km|ir_pct\n{day}|Süd|1.25|40.5",
    "repairs": "date|kind|segment_id|depth_pct|by\n{day}|examined|a|40.5|Büro",
    "measures": "measure|segment_id|done\nreplace_pe|Süd-1|{day}",
    "decisions": "date|by|decision|measure|street|reason\n{day}|Büro|forbid|replace_pe|Mühlweg|neu",
    "incidents": "{day}|corrosion\n{day}|excavation",
}
WAYS = [("utf-16", "\t", ".", "25 Mar 2024"), ("cp1252", ";", ",", "25.03.2024"), ("utf-8-sig", ",", ".", "3/25/2024")]


@pytest.mark.parametrize("kind", TABLES)
def test_the_same_table_saved_another_way(read, kind):
    def saved(encoding, separator, mark, day):
        text = TABLES[kind].replace(".", mark).replace("|", separator).format(day=day)
        return read(kind, f"{text}\r\n".encode(encoding))

    plain = saved("utf-8", ",", ".", "2024-03-25")
    assert not plain.unused
    for way in WAYS:
        pd.testing.assert_frame_equal(saved(*way).frame, plain.frame)
