"""Every sheet and block is read, asked about or noted. All tables are synthetic."""

import io
import re
import zipfile

import pytest

from piperisk import assess
from piperisk.readers.formats import delimited
from tests.readers.reading import FILES, asked, keys_of, workbook
from tests.running import MAIN, write_study

HEAD = "segment_id,length_m,material,diameter_mm,pressure_bar\n"
LISTING = "Distance [m],Event,Depth [%],Length [mm]\n0,Girth weld,,\n5,Metal loss,20,30\n8,Dent,,90\n12,Girth weld,,\n"


def test_sheets_keep_their_own_headers_and_units_when_joined(read):
    book = workbook(A=HEAD + "a,1000,pe,160,4", B="ID,Material,Length [ft],OD [in],MAOP [psi]\nb,steel,1000,8.6250,100")
    for layout in ("", 'columns.length_km = "length_m"'):
        frame = read("segments", book, f'sheet = ["A", "B"]\n{layout}').frame
        assert (frame.segment_id.tolist(), frame.length_km.tolist()) == (["a", "b"], [1, 0.3048])
        assert frame.diameter_mm.tolist() == [160, 219.075]


def test_a_fault_in_a_joined_table_names_its_own_sheet_and_row(read):
    book = workbook(A=HEAD + "a,100,pe,160,4\nb,100,pe,160,4", B=HEAD + "c,100,pe,160,4\nd,long,pe,160,4")
    (fault,) = read.refusal("segments", book, 'sheet = ["A", "B"]').problems
    assert (fault.sheet, fault.row) == ("B", 3)


def test_a_join_that_would_be_refused_is_not_filled_in(read):
    book = workbook(Old=HEAD + "a,100,pe,160,4\nb,100,pe,160,4", New=HEAD + "a,120,pe,90,4\nb,130,pe,90,4")
    key = keys_of(read.refusal("segments", book))["sheet"]
    assert (key.written, key.answers) == ("...", ("Old", "New"))


def test_two_listings_are_never_joined_unasked(read):
    book = workbook(A=LISTING, B=LISTING.replace("20", "25"))
    assert keys_of(read.refusal("listing", book))["sheet"].written == "A"
    (question,) = read("listing", book, 'sheet = "A"').questions
    assert (question.topic, question.keys[0].written) == ("unread-sheet", "...")


def test_a_view_that_sizes_a_dent_is_asked_about_and_adds_no_row(read):
    book = workbook(All=LISTING, Dents="Distance [m],Event,Length [mm],Dent depth [%]\n8,Dent,90,7")
    assert asked(read("listing", book)) == [("unread-sheet", None)]
    frame = read("listing", book, 'sheet = ["All", "Dents"]').frame
    assert frame.dent_depth_pct.fillna(0).tolist() == [0, 0, 7, 0]


def test_a_sheet_with_strange_headers_is_known_by_its_dates_and_any_other_gets_a_note(read):
    other = "Tag,Ort\n2019-02-03,Nord\n2019-05-04,Ost"
    found = read("incidents", workbook(Log="date,cause\n2021-03-04,corrosion", Alt=other, Key="Code,Meaning\nA,first"))
    (question,) = found.questions
    assert '"Alt" (2)' in str(question.text) and "Key" not in str(question.text)
    assert '"Key" holds something else' in " ".join(map(str, found.notes))


def test_sheets_that_are_other_tables_of_the_study_raise_no_question(tmp_path):
    study = write_study(tmp_path, [MAIN])
    pipes = ",".join(MAIN) + "\n" + ",".join(map(str, MAIN.values()))
    digs = f"date,kind,segment_id,depth [mm]\n2020-03-04,examined,{MAIN['segment_id']},1"
    (tmp_path / "all.xlsx").write_bytes(workbook(Pipes=pipes, Digs=digs, Tickets="date,street\n2020-01-01,Mill Street"))
    text = study.read_text().replace("segments.csv", "all.xlsx").replace("[inputs]", '[inputs]\nrepairs = "all.xlsx"')
    study.write_text(
        text.replace("[inputs]", '[inputs]\ntickets = "all.xlsx"') + '[layout.tickets]\nsheet = "Tickets"\n'
    )
    assert not assess(study).questions.id.str.startswith("unread-sheet").any()


BLOCKS = (
    "Mains\n" + HEAD + "a,100,pe,160,4\n\nTrunk lines\n" + HEAD.replace("length_m", "length_km") + "b,2,steel,508,70\n"
)


def test_blocks_of_a_text_file_are_read_one_or_all(read):
    assert read.cured("segments", BLOCKS).frame.length_km.tolist() == [0.1, 2]
    second = read("segments", BLOCKS, "header_row = 6")
    assert (second.frame.row.tolist(), asked(second)) == ([7], [("unread-sheet", None)])
    assert "is empty" in str(read.refusal("segments", BLOCKS, "header_row = 60"))


def test_a_first_row_of_values_is_not_lost_as_a_header(read):
    frame = read("incidents", "2021-03-04,corrosion\n2021-04-05,excavation\n2022-05-06,corrosion\n").frame
    assert (frame.row.tolist(), frame.cause.tolist()) == ([1, 2, 3], ["corrosion", "excavation", "corrosion"])


def test_values_above_the_header_are_asked_about(read):
    found = read("incidents", "2021-03-04,corrosion\n2021-04-05,ground\ndate,cause\n2022-05-06,corrosion\n")
    assert asked(found) == [("header-row", None)]


def test_a_second_table_beside_the_first_is_asked_about(read):
    found = read("incidents", "date,,date\n2021-03-04,,2022-05-06\n", 'columns.date = "column A"')
    assert asked(found) == [("two-columns", "date")]


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda xml: re.sub(r'<x:c (r="\w+") (s="\d+")', r"<x:c \2 \1", xml).replace("x:", "").replace(":x=", "="),
        lambda xml: xml.replace("><", ">\n  <").replace("x:", "").replace(":x=", "="),
        lambda xml: re.sub(r'<x:c r="\w+"', "<x:c", xml),
    ],
    ids=["style first", "indented", "no addresses"],
)
def test_a_per_cent_format_is_found_however_the_xml_is_written(read, rewrite):
    with zipfile.ZipFile(FILES / "prefixed_tags.xlsx") as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, changed := rewrite(text) if "worksheets/" in name else text)
            assert (changed != text) == ("worksheets/" in name)
    assert read("listing", stream.getvalue()).frame.depth_pct.max() == 85


def test_the_limit_on_cells_holds_for_text(read, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_CELLS", 9)
    assert "more than 9 cells" in str(read.refusal("segments", HEAD + "a,100,pe,160,4\nb,100,pe,160,4\n"))


def test_a_narrower_block_above_the_header_is_asked_about(read):
    found = read("incidents", "date,cause\n2020-03-01,other\ndate,cause,grade\n2020-04-01,other,1\n")
    assert (asked(found), found.questions[0].keys[0].written) == ([("unread-sheet", None)], (1, 3))


def test_a_view_may_have_its_numbers_in_single_precision(read):
    view = "Distance [m],Event,Depth [%],Length [mm]\n5.559999942779541,Metal loss,20,30"
    assert not read("listing", workbook(All=LISTING.replace("\n5,", "\n5.56,"), Loss=view)).questions
