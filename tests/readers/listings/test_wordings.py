"""Synthetic rows in vendors' words. What each means is model-labelled."""

import numpy as np
import pytest

from piperisk.readers.listings.listing import read_listing
from piperisk.readers.types import Layout

HEADER = "Distance [m],Feature type,Comments,WT [mm],Depth [%],Length [mm]"
FLAGS = {
    **{"loss": "has_metal_loss", "dent": "has_dent", "crack": "has_crack", "gouge": "has_gouge"},
    **{"buckle": "has_buckle", "weld": "on_weld", "seam": "on_seam", "crossing": "at_crossing"},
}
# kind, and all that it has: wordings, each with its comment after a bar.
WORDINGS = {
    "dent dent": [
        *("Dent", "Deformation", "ANOM / DENP", "Geometry anomaly", "Dent|no cracking found", "Dent w/o metal loss"),
        *("Dent|no metal loss or cracking", "Dent|metal loss: no", "Dent near girth weld", "Dent|US GW 1230", "덴트"),
        *("Dent|no evidence of corrosion", "Dent|crack-free", "덴트(균열 없음)", "Dent|not on seam weld"),
    ],
    "dent dent loss": [
        *("Deformation (w/ Metal Loss)", "Dent w/ ML", "DENT-ML", "Geometry anomaly with corrosion", "ANOM / DEML"),
        *("Dent|associated corrosion", "Corroded dent", "Dent no. 3 metal loss", "Dent|no cracking, metal loss"),
        *("Metal loss|in deformation", "DentWithMetalLoss", "부식을 동반한 덴트", "Dent|no corrosion growth"),
    ],
    "dent dent crack": [
        *("Crack in dent", "Dent w/ cracking", "Crack|in dent", "Dent|possible SCC", "덴트 내 균열"),
        *("Dent|cracking not ruled out", "Dent with linear indication"),
    ],
    "dent dent gouge": ["Dent with gouge", "Dent|scratch", "Dent with stress riser", "Dent + arc burn"],
    "dent dent loss crack": ["Dent with metal loss and cracking"],
    "dent dent buckle": ["Dent|Possible wrinkle", "Kinked dent"],
    "dent dent weld": [
        "Dent on girth weld",
        "Girth weld dent",
        "Dent (GW)",
        "Dent|interacting with GW",
        "Dent on weld",
    ],
    "dent dent seam": ["Seam Weld Dent", "Dent affecting long seam", "Dent - longitudinal weld"],
    "crack crack": [
        *("Crack-like", "Crack field", "Linear indication", "SCC", "SCC colony", "Stress corrosion cracking"),
        *("Crack cluster", "ANOM / CRCL", "Axial planar anomaly", "HIC", "응력부식균열", "응력 부식 균열", "크랙"),
    ],
    "crack crack loss": ["Corrosion with cracking", "Crack in corrosion"],
    "crack crack seam": ["Hook crack", "ANOM / LWCR", "Crack-like, seam weld", "Toe crack at LSW"],
    "crack crack weld": ["Girth weld crack", "ANOM / GWCR", "Girth weld|crack-like indication", "원주용접부 균열"],
    "corrosion loss": [
        *("Metal loss|no cracking found", "Metal loss|axial grooving", "Metal loss|2 m from GW", "외부부식"),
        *("Metal loss under crack arrestor", "Metal loss|road crossing", "Metal loss|not at a pipeline crossing"),
    ],
    "corrosion loss crack": ["Metal loss|with SCC"],
    "corrosion loss seam": ["Metal loss - seam weld", "ML on LW", "Seam corrosion", "Corrosion along the seam"],
    "corrosion loss weld": ["ML crossing GW", "Girth weld corrosion", "Metal loss|affecting girth weld"],
    "corrosion loss crossing": ["Metal loss|at foreign line crossing", "Corrosion at pipeline crossing"],
    "seam_anomaly loss seam": [
        *("SSWC", "Selective seam corrosion", "Preferential seam corrosion", "Selective seam weld corrosion"),
        "선택적 심 부식",
    ],
    "seam_anomaly crack seam": ["Cold weld", "Seam weld lack of fusion"],
    "seam_anomaly seam": ["Seam weld anomaly", "ANOM / LWAN"],
    "weld_anomaly crack weld": ["Lack of fusion", "Incomplete penetration", "융합 불량"],
    "weld_anomaly crack seam": ["Lack of fusion in seam weld"],
    "gouge gouge": ["Gouge", "Mechanical damage", "Groove", "긁힘"],
    "other_anomaly gouge": ["Arc burn", "ANOM / ARCS"],
    "other_anomaly buckle": [
        *("Buckle", "Wrinkle bend", "Ripple", "ANOM / RIWR", "Deformation - wrinkle", "Deformation|buckle"),
        *("Bend|wrinkles", "좌굴"),
    ],
    "other_anomaly": ["Lamination", "Ovality", "Deformation / Ovality", "Geometry anomaly|ovality", "Bulge"],
    "other": [
        *("Crack arrestor", "Crack arrester", "Buckle arrestor", "COMP / CRAR", "Sleeve start|repair of dent"),
        *("Pipeline crossing", "균열 방지 장치", "Bend|no wrinkles"),
    ],
    "weld": ["Girth weld|no cracking found", "Girth weld|crack arrestor"],
}


@pytest.fixture
def read(saved):
    def one(words, depth="", more="", values="", **options):
        name, _, comment = words.partition("|")
        text = f'{HEADER}{more}\n1,"{name}","{comment}",10,{depth},30{values}\n'
        return read_listing(saved(text), diameter_mm=600, **options).frame.iloc[0]

    return one


def said(row):
    return {row.kind + "!", *(word for word, column in FLAGS.items() if row[column])}


def depths(row):
    return tuple(None if np.isnan(x) else x for x in (row.depth_pct, row.crack_depth_pct, row.dent_depth_pct))


@pytest.mark.parametrize(("words", "label"), [(words, label) for label, many in WORDINGS.items() for words in many])
def test_words_are_read_as_an_analyst_reads_them(read, words, label):
    kind, *has = label.split()
    assert said(read(words)) == {kind + "!", *has}


@pytest.mark.parametrize(
    ("words", "depth", "loss_crack_dent"),
    [
        ("Crack in dent", 40, (None, 40, None)),
        ("Crack in dent", 5, (None, 5, None)),
        ("Dent w/ cracking", 40, (None, 40, None)),
        ("Dent w/ cracking", 2, (None, None, 2)),
        ("Dent with metal loss", 40, (40, None, None)),
        ("Corroded dent", 2, (None, None, 2)),
        ("Deformation", 12, (None, None, 12)),
        ("Selective seam corrosion", 85, (85, None, None)),
        ("Seam weld anomaly", 30, (None, 30, None)),
        ("Girth weld anomaly", 30, (None, 30, None)),
        ("Corrosion with cracking", 30, (30, None, None)),
        ("Crack", 0, (None, None, None)),
        ("Lamination", 30, (30, None, None)),
        ("Ovality", 3, (None, None, None)),
    ],
)
def test_a_lone_depth_goes_to_what_it_measures(read, words, depth, loss_crack_dent):
    assert depths(read(words, depth)) == loss_crack_dent


def test_a_depth_makes_a_crack_of_a_weld_flaw_but_nothing_of_a_lamination(read):
    assert said(read("Seam weld anomaly", 30)) == {"seam_anomaly!", "seam", "crack"}
    assert said(read("Lamination", 30)) == {"other_anomaly!"}


def test_sizes_in_their_own_columns_say_what_the_words_leave_out(read):
    more = ",Crack depth [mm],Crack length [in],Dent depth [%],Pipeline crossing"
    row = read("Metal loss", 20, more, ",3,2,1.5,Yes")
    assert said(row) == {"dent!", "dent", "loss", "crack", "crossing"}
    assert (*depths(row), row.length_mm, row.crack_length_mm) == (20, 30, 1.5, 30, 50.8)
    assert said(read("Metal loss", 20, more, ",0,0,0,No")) == {"corrosion!", "loss"}
    assert said(read("Dent", 20, more, ",,,1.5,")) == {"dent!", "dent", "loss"}
    assert said(read("Ovality", "", more, ",,,3,")) == {"other_anomaly!"}


def test_a_crack_may_be_sized_under_the_only_depth_header(saved):
    text = "Distance [m],Type,Metal loss depth [%],Length [mm]\n1,Crack,60,30\n"
    assert depths(read_listing(saved(text)).frame.iloc[0]) == (None, 60, None)


@pytest.mark.parametrize(
    ("header", "depth", "why"), [("Crack depth [%]", 0.6, "fractions"), ("Depth [mm]", 60, "wall")]
)
def test_a_cracks_depth_in_the_wrong_unit_is_refused(refusal, header, depth, why):
    assert why in refusal(read_listing, f"Distance [m],Type,WT [mm],{header}\n1,Crack,10,{depth}\n")


def test_the_users_own_mapping_overrules_the_words(read):
    layout = Layout(values={"kind": {"Crack-like": "manufacturing", "G7 w/ ML": "dent"}})
    assert said(read("Crack-like", 20, layout=layout)) == {"manufacturing!", "loss"}
    assert said(read("G7 w/ ML", 2, layout=layout)) == {"dent!", "dent", "loss"}
