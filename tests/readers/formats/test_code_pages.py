"""Synthetic text in the code pages of Windows."""

from pathlib import Path

import pytest

from piperisk.errors import InputError
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout
from tests.readers.formats.maps import PIPE, asked, north, write

FIELD = Path(__file__).parents[2] / "reference" / "field" / "files"


def table(words):
    return "length_km,material,diameter_mm,pressure_mpa,street\n" + "".join(
        f"1,pe,160,0.4,{x}\n" for x in words.split()
    )


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("Wrocławska", "cp1250"), ("Dvořákova Plzeň", "cp1250"), ("Şişli Kadıköy", "cp1254"), ("Мир", "cp1251")],
)
def test_text_that_is_evidently_not_western_is_asked_about(saved, words, encoding):
    path = saved(table(words), encoding)
    question = asked(read_segments(path))["encoding"]
    assert question.keys[0].written == encoding
    assert any(f'{encoding} "{word}"' in str(question.text) for word in words.split())
    found = read_segments(path, Layout(encoding=encoding))
    assert found.frame.street.tolist() == words.split() and not asked(found)


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("20°C 5µm m³/h Ø160 ½", "cp1252"),
        ("Müllerstraße Höhe", "cp1252"),
        ("Église Genève Château", "cp1252"),
        ("España Nº5 São Søndergade", "cp1252"),
        ("중구 세종로", "cp949"),
    ],
)
def test_western_and_korean_text_is_not(saved, words, encoding):
    found = read_segments(saved(table(words), encoding))
    assert found.frame.street.tolist() == words.split() and not asked(found)


@pytest.mark.parametrize(("word", "encoding"), [("Северный", "cp1251"), ("Πειραιάς", "cp1253"), ("朝阳区", "gb18030")])
def test_a_refusal_offers_only_what_decodes_and_the_likeliest_first(saved, word, encoding):
    path = saved(table(word), encoding)
    with pytest.raises(InputError, match=f'{encoding} "{word}"') as caught:
        read_segments(path)
    key = caught.value.problems[0].keys[0]
    assert key.written == encoding and all(path.read_bytes().decode(one) for one in key.answers)


def test_a_shapefile_that_names_its_code_page_in_the_dbf_or_wrongly():
    assert read_segments(FIELD / "code_page_in_dbf.shp").frame.street[0] == "Wrocławska"
    assert "cp1252" in str(read_segments(FIELD / "code_page_in_dbf.shp", Layout(format_1=True)).notes[0])
    assert read_segments(FIELD / "wrong_cpg.shp").frame.district.tolist() == ["중구", "동구", "서구", "남구", "북구"]


@pytest.mark.parametrize(
    ("word", "encoding", "cpg", "right"),
    [
        ("Müllerstraße", "UTF-8", "1252", True),
        ("Müllerstraße", "CP1252", "UTF-8", True),
        ("마포구", "CP949", "UTF-8", True),
        ("마포구", "CP949", "1250", True),
        ("Müllerstraße", "CP1252", "437", True),
        ("Müllerstraße", "CP850", "OEM 850", True),
        ("Ленина", "CP1251", "ANSI 1251", True),
        ("Wrocławska", "ISO-8859-2", "88592", True),
        ("Ленина", "CP1251", "1252", False),
    ],
)
def test_a_cpg_holds_unless_the_bytes_contradict_it(tmp_path, word, encoding, cpg, right):
    path = write(tmp_path / "a.shp", [north()], {**PIPE, "street": word}, encoding=encoding)
    path.with_suffix(".cpg").write_text(cpg)
    found = read_segments(path)
    assert (found.frame.street[0] == word, not asked(found)) == (right, right)
