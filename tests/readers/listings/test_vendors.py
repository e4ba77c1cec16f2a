"""Synthetic listings in the layouts of vendors whose files we have not seen, and synthetic Korean tables."""

import numpy as np
import pandas as pd
import pytest

from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.logs import read_equipment, read_incidents
from piperisk.readers.records.segments import read_segments

NAN = np.nan
POF = """Synthetic pipe tally
Log distance;Up weld dist.;L joint;Feature type;Feature identification;Anomaly dimension class;Joint number;\
Nominal t;Reference t;Clock position;Length;Width;d (peak);d (mean);Surface loc.;ERF;Comments
[m];[m];[m];[-];[-];[-];[-];[mm];[mm];[h:min];[mm];[mm];[%];[%];[-];[-];[-]
1000,00;;12,10;WELD;;;10;9,5;;;;;;;;;
1003,50;-3,50;;ANOM;CORR;PITT;10;;9,4;03:30;40;25;30;12;EXT;0,81;
1006,00;-6,00;;ANOM;DENP;;10;;;12:00;200;150;2,1;;N/A;;
1012,10;;11,90;WELD;CHWT;;20;12,7;;;;;;;;;
1013,10;-1,00;;ANOM;COCL;GENE;20;;12,6;06:00;300;120;20;9;INT;0,9;
1015,00;-2,90;;COMP;OFFT;;20;;;12:00;;;;;;;
1016,00;-3,90;;ANOM;MIAC;;20;;;09:00;20;20;11;5;MID;;
"""
AMERICAN = """Item #,Event,Wheel Count (ft.),Station,Dist. to U/S GW (ft.),Dist. to D/S GW (ft.),Jt. Len (ft.),\
W.T. (in.),Peak Depth (% WT),Peak Depth (in.),Axial Len. (in.),Circ. Width (in.),Orientation (Deg.),INT/EXT
1,GW,1000,,0,40,40,0.250,,,,,,
2,EXT ML,1010,,10,30,,,40%,0.100,2.0,1.0,105,Ext
3,Deformation - Dent,1020,,20,20,,,,0.36,6,4,0,
4,GW,1040,,0,40,40,0.375,,,,,,
5,Metal Loss - Manufacturing,1045,,5,35,,,12%,0.045,1,1,270,Int
"""
REMARKS = """No.\tAbs. Dist., m\tKP\tRel. Dist., m\tWall Thk., mm\tMax. Depth, mm\tL, mm\tW, mm\tO'clock\tRemarks
1\t50.0\t12+050\t0\t8.0\t\t\t\t\tGirth weld
2\t52.5\t12+052.5\t2.5\t\t2.0\t35\t20\t3:30:00 AM\tExternal metal loss
3\t55.0\t12+055\t5\t\t6.0\t150\t90\t11:00:00 AM\tPlain dent
4\t58.0\t12+058\t8\t\t\t\t\t\tBall valve
"""
HEADER = "Log distance [m],Feature type,Comments,WT [mm],Depth [%],Length [mm]\n"


def assert_columns(frame, **expected):
    for name, values in expected.items():
        assert frame[name].tolist() == pytest.approx(values, nan_ok=True), name


def test_a_tally_in_the_forums_names_and_codes(saved):
    frame = read_listing(saved(POF)).frame
    assert_columns(
        frame,
        kind=["weld", "corrosion", "dent", "weld", "corrosion", "branch", "manufacturing"],
        depth_pct=[NAN, 30, NAN, NAN, 20, NAN, 11],
        dent_depth_pct=[NAN, NAN, 2.1, NAN, NAN, NAN, NAN],
        wall_mm=[9.5] * 3 + [12.7] * 4,
        weld_distance_m=[0, 3.5, 6, 0, 1, 2.9, 3.9],
        clock_deg=[NAN, 105, 0, NAN, 180, 0, 270],
    )
    assert frame["surface"][[1, 4]].tolist() == ["external", "internal"]


def test_a_listing_in_feet_and_inches(saved):
    assert_columns(
        read_listing(saved(AMERICAN)).frame,
        kind=["weld", "corrosion", "dent", "weld", "manufacturing"],
        distance_m=[304.8, 307.848, 310.896, 316.992, 318.516],
        wall_mm=[6.35] * 3 + [9.525] * 2,
        depth_mm=[NAN, 2.54, NAN, NAN, 1.143],
        dent_depth_mm=[NAN, NAN, 9.144, NAN, NAN],
        length_mm=[NAN, 50.8, 152.4, NAN, 25.4],
        clock_deg=[NAN, 105, 0, NAN, 270],
    )


def test_a_listing_with_two_distances_and_its_types_in_the_remarks(saved):
    assert_columns(
        read_listing(saved(REMARKS, "utf-16")).frame,
        kind=["weld", "corrosion", "dent", "valve"],
        distance_m=[12050, 12052.5, 12055, 12058],
        odometer_m=[50, 52.5, 55, 58],
        depth_pct=[NAN, 25, NAN, NAN],
        dent_depth_mm=[NAN, NAN, 6, NAN],
        clock_deg=[NAN, 105, 330, NAN],
    )


@pytest.mark.parametrize(
    "words",
    [
        "Metal loss,in dent",
        "Metal loss,Associated with a dent",
        "Metal loss,assoc. w/ dent",
        "Corrosion,within dent #4",
        "Metal loss,dent",
        "Gouge,interacting with dent",
        "Metal loss in dent,",
        "Corrosion associated with dent,",
        "ANOM,metal loss in a dent",
        "부식,덴트 내부",
    ],
)
def test_metal_loss_in_a_dent_is_a_dent_that_keeps_the_depth_of_the_loss(saved, words):
    frame = read_listing(saved(f"{HEADER}1,{words},10,75,30\n"), diameter_mm=600).frame
    assert_columns(frame, kind=["dent"], depth_pct=[75], dent_depth_pct=[NAN], dent_depth_mm=[NAN])


@pytest.mark.parametrize(
    "comment",
    ["near dent", "dent nearby", "no dent", "not in a dent", "not associated with dent", "2 m upstream of dent"],
)
def test_metal_loss_beside_a_dent_stays_corrosion(saved, comment):
    assert_columns(read_listing(saved(f"{HEADER}1,Metal loss,{comment},10,20,30\n")).frame, kind=["corrosion"])


@pytest.mark.parametrize("words", ["Dent with metal loss,", "Dent,metal loss in dent", "ANOM / DEML,"])
def test_a_dent_with_metal_loss_keeps_its_own_depth(saved, words):
    frame = read_listing(saved(f"{HEADER}1,{words},10,2,30\n")).frame
    assert_columns(frame, kind=["dent"], depth_pct=[NAN], dent_depth_pct=[2])


def test_a_material_may_carry_its_dimension_ratio(saved, refusal):
    header = "length_m,material,od_mm,mop_bar,sdr\n"
    rows = '5,PE100 SDR11,110,4,\n5,"PE 80, SDR 17,6",176,1,\n5,HDPE SDR-11,110,4,11\n5,PE,110,4,\n'
    assert_columns(read_segments(saved(header + rows)).frame, material=["pe"] * 4, wall_mm=[10, 10, 10, NAN])
    assert "disagree" in refusal(read_segments, header + "5,PE100 SDR11,110,4,17\n")


@pytest.mark.parametrize("encoding", ["cp949", "utf-8-sig"])
def test_a_korean_register_with_its_equipment_and_its_log(saved, encoding):
    register = (
        "도시가스 배관 현황 (가상 자료)\n\n"
        "연번,배관번호,연장(m),관경(㎜),두께(㎜),배관재질,압력(kgf/㎠),매설깊이(m),설치년도,보호판,보호포,용도지역\n"
        '1,001,"1,250.5",300,7,PLP,8.5,1.2,1995년,유,유,상업지역\n'
        "2,002,80,110,10,PE,저압,0.8,2010,무,유,주거\n"
        '합계,,"1,330.5",,,,,,,,,\n'
    )
    assert_columns(
        read_segments(saved(register, encoding)).frame,
        segment_id=["001", "002"],
        length_km=[1.2505, 0.08],
        diameter_mm=[318.5, 110],
        pressure_mpa=[8.5 * 0.0980665, 0.1],
        cover_m=[1.2, 0.8],
        area=["commercial", "residential"],
        assumed=["", "pressure_mpa"],
    )
    equipment = "배관번호,설비종류,수량\n001,볼밸브,2개\n002,플랜지,4\n"
    assert_columns(read_equipment(saved(equipment, encoding)).frame, kind=["ball_valve", "flange"], count=[2, 4])
    log = (
        "사고일자,사고원인,배관번호\n2024년 3월 5일,타공사,001\n2024. 3. 5.,굴착공사,002\n20240305,부식,001\n"
        "2024.03.05(화),지반침하,\n2024-03-05 오후 2:30,제품노후,002\n2024년 3월 5일 14시 30분,기타,\n"
    )
    frame = read_incidents(saved(log, encoding)).frame
    assert_columns(frame, cause=["excavation", "excavation", "corrosion", "ground", "equipment", "other"])
    assert (frame["date"] == pd.Timestamp(2024, 3, 5)).all()
