"""Writes the data of the synthetic Korean example: python scripts/make_korea_example.py [FOLDER]

The rates are written out here, not taken from the package, so that changing a model does not change the example.
Positions are metres east and north of the ring's first corner until they are written.
"""

import csv
import json
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from pyproj import Proj
from shapely import LineString
from shapely.ops import substring

Row = dict[str, Any]

SEED = 2003
FOLDER = Path(__file__).parents[1] / "piperisk" / "data" / "example_korea"
PLANE = Proj(proj="aeqd", lat_0=36.55, lon_0=127.05, ellps="WGS84")
LOG_FROM, AS_OF = date(2016, 1, 1), date(2026, 1, 1)
RING, EAST, NORTH = "순환선", "동부지선", "북부지선"
ROUTES = {
    RING: LineString([(0, 0), (3500, 0), (3500, 2500), (0, 2500), (0, 0)]),
    EAST: LineString([(3500, 1200), (5100, 1200), (5100, -200)]),
    NORTH: LineString([(1500, 2500), (1500, 3700), (2700, 3700)]),
}
# Line, from and to in metres, year laid, and the last assessment.
STRETCHES = (
    (RING, 0, 3500, 1993, date(2024, 5, 20)),
    (RING, 3500, 6000, 1996, date(2025, 10, 13)),
    (RING, 6000, 9500, 1998, date(2020, 6, 15)),
    (RING, 9500, 12000, 2001, date(2021, 9, 6)),
    (EAST, 0, 3000, 2004, None),
    (NORTH, 0, 2400, 2013, None),
)
CROSSINGS = {(RING, 2000): (120, "교량첨가"), (RING, 7500): (90, "하천횡단"), (EAST, 1000): (40, "보호관")}
WEAK_M = (4400, 5400)  # of the ring, where the anodes are spent
SHALLOW = {(RING, 8500), (EAST, 2000)}
STREETS = ("가람로", "나래로", "다솜로", "라온로", "마루로", "바다로", "새솔로", "아람로")
DISTRICTS = ("가람동", "나래동", "다솜동")


def district(x: float) -> str:
    return DISTRICTS[min(int(x // 1250), 2)]


def written(day: date) -> str:
    return f"{day:%Y.%m.%d}"


def steel() -> Iterator[Row]:
    number = 0
    for line, start, end, year, assessed in STRETCHES:
        cuts = {*range(start, end, 500), end}
        cuts |= {at + long for (own, at), (long, _) in CROSSINGS.items() if own == line and start <= at < end}
        for from_m, to_m in pairwise(sorted(cuts)):
            shape, number = substring(ROUTES[line], from_m, to_m), number + 1
            setting = CROSSINGS.get((line, from_m), (0, "매설"))[1]
            cover = {"교량첨가": None, "하천횡단": 2.5}.get(setting, 0.8 if (line, from_m) in SHALLOW else 1.3)
            yield {
                "배관번호": f"M-{number:03}",
                "노선명": line,
                "시점(m)": from_m,
                "종점(m)": to_m,
                "재질": "PLP",
                "관경": "300A" if line == RING else "200A",
                "두께(mm)": 6.9 if line == RING else 5.8,
                "최고사용압력(kPa)": 850 if line == RING else 390,
                "매설년도": year,
                "심도(m)": cover,
                "설치형태": setting,
                "전기방식": "희생양극법",
                "보호판": "유" if setting == "매설" and year > 1995 else "무",
                "용도지역": "상업지역"
                if line == RING and from_m < 2000
                else "공업지역"
                if line == EAST
                else "주거지역",
                "행정동": district(shape.centroid.x),
                "인입관 수": 0,
                "최근 정밀안전진단일": assessed and written(assessed),
                "shape": shape,
            }


def low_pressure(rng: Generator) -> Iterator[Row]:
    for row, street in enumerate(STREETS):
        for block in range(6):
            x, y, old = 250 + 500 * block, 200 + 300 * row, row < 2 and block < 3
            yield {
                "배관번호": f"L-{row + 1}{block + 1:02}",
                "재질": "PLP" if old else "PE",
                "관경": "150A" if old else "100A",
                "최고사용압력(kPa)": 2.5,
                "매설년도": 1991 + row if old else 1998 + 2 * row + int(rng.integers(4)),
                "심도(m)": 1.1,
                "설치형태": "매설",
                "전기방식": "희생양극법" if old else None,
                "보호판": "무",
                "용도지역": "상업지역" if row == 0 else "주거지역",
                "행정동": district(x + 250),
                "도로명": street,
                "시작 건물번호": 50 * block + 1,
                "끝 건물번호": 50 * block + 50,
                "인입관 수": int(rng.integers(12, 30)),
                "shape": LineString([(x, y), (x + 500, y)]),
            }


def at(pipe: list[Row], line: str, metres: float) -> Row:
    return next(one for one in pipe if one.get("노선명") == line and one["시점(m)"] <= metres < one["종점(m)"])


def potential_mv(rng: Generator, line: str, metres: float, year: int) -> int:
    spent = line == RING and WEAK_M[0] <= metres < WEAK_M[1] and year >= 2024
    return int(rng.normal(-730, 25) if spent else np.clip(rng.normal(-1080, 60), -1250, -900))


def test_boxes(rng: Generator, pipe: list[Row]) -> Iterator[Row]:
    for one in (one for one in pipe if one["재질"] == "PLP" and one["설치형태"] == "매설"):
        for year in range(2022, 2026):
            off = potential_mv(rng, one.get("노선명", ""), one.get("시점(m)", 0), year)
            yield {
                "T/B 번호": f"TB-{one['배관번호']}",
                "배관번호": one["배관번호"],
                "측정일자": written(date(year, 4, 7) + timedelta(int(rng.integers(20)))),
                "On 전위(mV)": off - int(rng.integers(40, 110)),
                "Off 전위(mV)": off,
                "기준전극": "포화황산동",
            }


def indications(rng: Generator) -> Iterator[Row]:
    """About 0.7 a kilometre, nearly all minor; and the few that the walk-through follows."""
    told = {1260.0: 74, 2890.0: 52, 4730.0: 71, 5180.0: 44, 7020.0: 66, 10340.0: 41}
    for line, start, end, _, day in STRETCHES:
        if day is None:
            continue
        sizes = {metres: size for metres, size in told.items() if start <= metres < end}
        for metres in rng.uniform(start, end, rng.poisson(0.5 * (end - start) / 1000) + 1).round():
            sizes[float(metres)] = int(rng.integers(3, 30))
        for metres, size in sorted(sizes.items()):
            yield {
                "노선명": line,
                "측점(m)": int(metres),
                "탐측일자": written(day),
                "%IR": size,
                "방식전위(mV)": potential_mv(rng, line, metres, day.year),
            }


def examinations() -> Iterator[Row]:
    for metres, day, done, depth, length in (
        (7020, date(2020, 8, 24), "피복 보수", None, None),
        (10340, date(2021, 11, 2), "직접검사", None, None),
        (1260, date(2024, 7, 9), "피복 보수", 1.1, 25),
        (2890, date(2024, 7, 16), "슬리브", 4.2, 60),
        (4410, date(2025, 11, 18), "직접검사", 4.9, 45),
    ):
        yield {
            "노선명": RING,
            "시점(m)": metres - 1,
            "종점(m)": metres + 1,
            "굴착조사일": written(day),
            "조치내용": done,
            "부식깊이(mm)": depth,
            "부식길이(mm)": length,
        }


def leaks(rng: Generator, pipe: list[Row]) -> Iterator[Row]:
    rows, days = [], (AS_OF - LOG_FROM).days
    for one in pipe:
        km, is_steel = one["shape"].length / 1000, one["재질"] == "PLP"
        per_yr = {("공급관", "타공사"): 0.006 * km, ("공급관", "설비 불량"): 0.006 * km}
        per_yr[("공급관", "부식")] = km * is_steel * (0.06 if "도로명" in one else 0.004)
        per_yr[("인입관", "설비 불량")] = 0.001 * one.get("인입관 수", 0)
        per_yr[("인입관", "타공사")] = 0.0006 * one.get("인입관 수", 0)
        for (part, cause), rate in per_yr.items():
            for _ in range(rng.poisson(rate * days / 365.25)):
                rows.append((LOG_FROM + timedelta(int(rng.integers(days - 30))), one, part, cause))
    rows.append((date(2025, 8, 21), at(pipe, RING, 4600), "공급관", "부식"))
    for number, (day, one, part, cause) in enumerate(sorted(rows, key=lambda row: row[0]), 1):
        house = "도로명" in one and rng.integers(one["시작 건물번호"], one["끝 건물번호"] + 1)
        yield {
            "접수번호": f"{day.year}-{number:03}",
            "발생일자": written(day),
            "배관번호": None if house else one["배관번호"],
            "주소": f"{one['도로명']} {house}" if house else None,
            "배관구분": part,
            "원인": cause,
            "조치완료일": written(day + timedelta(int(rng.integers(3)))),
        }


def tickets(rng: Generator, pipe: list[Row]) -> Iterator[Row]:
    busy = {one["배관번호"]: rng.gamma(2, 0.5) * (2 if one["용도지역"] == "상업지역" else 1) for one in pipe}
    for year in (2024, 2025):
        for one in pipe:
            count = rng.poisson(12 * busy[one["배관번호"]] * one["shape"].length / 1000)
            yield {"접수일자": written(date(year, 12, 31)), "배관번호": one["배관번호"], "신고건수": int(count)}


def write_table(path: Path, title: str, rows: list[Row]) -> None:
    """As Excel saves it on a Korean computer, with a title above the header."""
    with path.open("w", encoding="cp949", newline="") as stream:
        writer, width = csv.writer(stream), len(rows[0])
        writer.writerows([[f"{title} (가상 자료)", *[""] * (width - 1)], [""] * width, list(rows[0])])
        writer.writerows(row.values() for row in rows)


def write_layer(path: Path, pipe: list[Row]) -> None:
    names, lines = list(dict.fromkeys(name for one in pipe for name in one if name != "shape")), []
    for one in pipe:
        points = [[round(value, 6) for value in PLANE(x, y, inverse=True)] for x, y in one["shape"].coords]
        feature = {"type": "Feature", "properties": {name: one.get(name) for name in names}}
        lines.append(
            json.dumps(feature | {"geometry": {"type": "LineString", "coordinates": points}}, ensure_ascii=False)
        )
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"
    path.write_text(text, encoding="utf-8", newline="\n")


def main(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    pipe = [*steel(), *low_pressure(rng)]
    folder.mkdir(parents=True, exist_ok=True)
    write_layer(folder / "배관대장.geojson", pipe)
    write_table(folder / "방식전위.csv", "전기방식 전위 측정 기록", list(test_boxes(rng, pipe)))
    write_table(folder / "피복손상.csv", "피복손상 탐측(DCVG) 결과", list(indications(rng)))
    write_table(folder / "직접검사.csv", "직접검사(굴착조사) 기록", list(examinations()))
    write_table(folder / "누출대장.csv", "가스 누출 처리 대장", list(leaks(rng, pipe)))
    write_table(folder / "굴착신고.csv", "굴착공사 신고 연간 집계", list(tickets(rng, pipe)))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER)
