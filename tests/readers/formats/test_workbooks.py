"""Synthetic workbooks in each format, whole and spoiled, and the limits on size."""

import datetime as dt
import io
import random
import struct
import zipfile
from contextlib import suppress

import openpyxl
import pytest
import xlwt

from piperisk.errors import InputError
from piperisk.readers.formats import decoding, workbook
from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.logs import read_incidents
from piperisk.readers.records.segments import read_segments

HEADER = ["Segment ID", "Length (m)", "Material", "OD (mm)", "MAOP (bar)", "Installed"]
ROWS = [["Synthetic mains"], HEADER, ["007", 1.234, "steel", "406,4", 10, dt.date(1985, 3, 5)], ["Total", 1.234]]
SHEET = "xl/worksheets/sheet1.xml"


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(raw, name, old, new):
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {member: archive.read(member).decode() for member in archive.namelist()}
    assert old in members[name]
    return zipped({**members, name: members[name].replace(old, new, 1)})


def xlsx(rows, formats=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, style in formats:
        book.active[cell].number_format = style
    book.save(stream)
    return stream.getvalue()


def xls(rows):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Mains"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for y, row in enumerate(rows):
        for x, cell in enumerate(row):
            sheet.write(y, x, cell, *[dated] * isinstance(cell, dt.date))
    book.save(stream)
    return stream.getvalue()


def ods(rows, tail="", manifest=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        kind, key = ("date", "date-value") if isinstance(value, dt.date) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>'

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f"<manifest:manifest><manifest:file-entry>{manifest}</manifest:file-entry>"
            "</manifest:manifest>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Mains">{body}{tail}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def repeated(rows, columns, value=""):
    return (
        f'<table:table-row table:number-rows-repeated="{rows}">'
        f'<table:table-cell table:number-columns-repeated="{columns}" {value}/></table:table-row>'
    )


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_every_format_reads_the_same(saved, write):
    frame = read_segments(saved(write(ROWS))).frame
    found = frame[["row", "segment_id", "length_km", "diameter_mm", "installed"]].to_numpy().tolist()
    assert found == [[3, "007", 0.001234, 406.4, 1985]]
    log = read_incidents(saved(write([["Date", "Cause"], [dt.date(2024, 3, 5), "부식"]]))).frame
    assert log["date"][0] == dt.datetime(2024, 3, 5)


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_cut_off_workbook_is_refused(refusal, write):
    raw = write([HEADER, *([f"S{n}", n + 1, "pe", 110, 4] for n in range(300))])
    for share in (0.1, 0.5, 0.9):
        assert "cut off" in refusal(read_segments, raw[: int(share * len(raw))])


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_mangled_workbook_only_raises_our_own_error(saved, write):
    chance, whole = random.Random(2), write(ROWS)
    for _ in range(40):
        raw = bytearray(whole)
        raw[chance.randrange(len(raw))] = chance.randrange(256)
        with suppress(InputError):
            read_segments(saved(bytes(raw)))


def test_a_password_is_named(refusal):
    # Only the signs of encryption: the stream that Office adds, BIFF's FILEPASS record and the manifest's entry.
    office = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(1024, b"\0") + "EncryptedPackage".encode("utf-16-le")
    old = xls(ROWS).replace(struct.pack("<3H", 0xE1, 2, 1200), struct.pack("<3H", 0x2F, 2, 1), 1)
    for raw in (office, old, ods(ROWS, manifest="<manifest:encryption-data></manifest:encryption-data>")):
        assert "password" in refusal(read_segments, raw)


def test_a_formula_gives_its_stored_value_or_is_refused(saved, refusal):
    raw = xlsx([[*HEADER, "Wall (mm)"], ["A", 5, "pe", 110, 4, 2001, "=D2/11"]])
    assert "formula" in refusal(read_segments, raw)
    assert read_segments(saved(edited(raw, SHEET, "</f><v />", "</f><v>10</v>"))).frame["wall_mm"][0] == 10


def test_an_error_cell_is_refused_unless_its_column_is_unused(saved, refusal):
    row = ["A", 5, "pe", 110, 4, 2001, "#REF!"]
    assert "#REF!" in refusal(read_segments, xlsx([[*HEADER, "Wall (mm)"], row]))
    assert len(read_segments(saved(xlsx([[*HEADER, "Cost"], row, ["Total", "=SUM(B2:B2)"]]))).frame) == 1


def test_an_id_keeps_the_zeros_that_its_format_shows(saved):
    frame = read_segments(saved(xlsx([HEADER, [7, 5, "pe", 110, 4]], [("A2", "000"), ("B2", "000")]))).frame
    assert (frame["segment_id"][0], frame["length_km"][0]) == ("007", 0.005)


def test_time_cells_and_cells_formatted_as_per_cent(saved, refusal):
    header = ["Odometer (m)", "Type", "Depth (%)", "Length (mm)", "Clock"]
    assert read_listing(saved(xlsx([header, [1, "ML", 25, 30, dt.time(3, 30)]]))).frame["clock_deg"][0] == 105
    rows = [header, *([1, "ML", depth, 30] for depth in (0.25, 0.783, "<10", 30))]
    shown = xlsx(rows, [("C2", "0%"), ("C3", "0.0%"), ("C5", '0"%"')])
    assert read_listing(saved(shown)).frame["depth_pct"].tolist() == [25, 78.3, 10, 30]
    assert "fractions" in refusal(read_listing, xlsx(rows))


def test_xml_entities_are_not_expanded(refusal):
    raw = edited(xlsx(ROWS), SHEET, "<worksheet", '<!DOCTYPE worksheet [<!ENTITY a "steel">]><worksheet')
    assert "entities" in refusal(read_segments, raw)
    raw = edited(ods(ROWS), "content.xml", "<office:doc", '<!DOCTYPE d [<!ENTITY a "steel">]><office:doc')
    assert "entities" in refusal(read_segments, edited(raw, "content.xml", ">steel<", ">&a;<"))


def test_a_stray_cell_in_a_far_corner_is_refused_before_the_sheet_is_loaded(saved, refusal):
    far = '<row r="1000000"><c r="XFD1000000"><v>1</v></c></row></sheetData>'
    assert "spans" in refusal(read_segments, edited(xlsx(ROWS), SHEET, "</sheetData>", far))
    assert "spans" in refusal(
        read_segments, ods(ROWS, repeated(10**6, 1000, 'office:value-type="float" office:value="1"'))
    )
    assert "spans" in refusal(read_segments, edited(xlsx(ROWS), SHEET, "</sheetData>", far.replace("XFD", "Z")))
    # LibreOffice pads a formatted sheet to its full size with empty cells.
    assert len(read_segments(saved(ods(ROWS, repeated(10**6, 16384)))).frame) == 1


def test_limits_on_size(refusal, tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(decoding.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than 2 GiB"):
        read_segments(tmp_path / "large.csv")
    assert "5,000,000" in refusal(read_incidents, "date,cause\n" + "1,2\n" * 5_000_200)
    assert "2,000 columns" in refusal(read_incidents, "date,cause" + ",x" * 3000 + "\n")
    assert "nest" in refusal(read_segments, '{"features":' + "[" * 200_000)
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 1000)
    assert "unpacks" in refusal(read_segments, xlsx(ROWS))
