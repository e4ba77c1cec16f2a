import html

import pandas as pd

from tests.running import MAIN, TRUNK, piperisk, write_study

NAMES = ["</script><b>", "=1+1", "O'Neil", "$x^$", "'; DROP TABLE segments; --", "../{{ x }}", "마포"]


def test_a_users_text_stays_text(tmp_path, prefect_env):
    lines = [{**TRUNK, "segment_id": name, "pipeline": name, "district": name, "end_km": 1} for name in NAMES]
    study = write_study(tmp_path, [*lines, {**MAIN, "district": NAMES[0]}])
    study.write_text(study.read_text().replace("Synthetic", NAMES[0]))
    assert piperisk("review", study, "--out", tmp_path / "run", env=prefect_env).returncode == 0
    page = (tmp_path / "run/report.html").read_text()
    assert NAMES[0] not in page
    assert all(f"{name} km 0" in html.unescape(page) for name in NAMES)
    assert (tmp_path / "run/segments.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert set(pd.read_csv(tmp_path / "run/segments.csv").segment_id) == {*NAMES, "M1", "'=1+1"} - {"=1+1"}
