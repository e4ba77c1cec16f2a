"""The result tables as one xlsx workbook.

Its XML is put together by DuckDB: a library that writes cell by cell takes longer than the whole review.
"""

import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.store.csv_files import scratch, stream_lines

MOST_ROWS = 50_000
_MOST_CHARACTERS = 32_767  # in one cell
_IN_FULL = {b"digits": b"all"}
_WORST_FIRST = (
    ("urgent_digs", "descending"),
    ("rank", "ascending"),
    ("erf", "descending"),
    ("mafp_ratio", "descending"),
    ("p_failure", "descending"),
)
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"', f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font/><font><b/></font></fonts><fills count="2"><fill><patternFill '
    'patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills><borders count="1"><border/>'
    '</borders><cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="3"><xf/><xf fontId="1" applyFont="1"/>'
    '<xf numFmtId="14" applyNumberFormat="1"/></cellXfs><cellStyles count="1">'
    '<cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_FROZEN = '<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" state="frozen"/>'
_FROZEN += "</sheetView></sheetViews>"
_NOT_XML = "[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\ufffe\uffff]"
_TEXT = '<c t="inlineStr"{}><is><t xml:space="preserve">', "</t></is></c>"


def _cell(column: str, kind: str, in_full: bool) -> str:
    """Text is an inline string, which a spreadsheet never takes for a formula."""
    if kind == "VARCHAR":
        escaped = (
            f"replace(replace(replace(left({column}, {_MOST_CHARACTERS}), '&', '&amp;'), '<', '&lt;'), '>', '&gt;')"
        )
        cell = f"'{_TEXT[0].format('')}' || regexp_replace({escaped}, '{_NOT_XML}', ' ', 'g') || '{_TEXT[1]}'"
    elif kind == "BOOLEAN":
        cell = f"""'<c t="b"><v>' || {column}::INTEGER || '</v></c>'"""
    elif kind == "DATE":
        cell = f"""'<c s="2"><v>' || ({column} - DATE '1899-12-30') || '</v></c>'"""
    elif in_full:
        cell = f"CASE WHEN isfinite({column}::DOUBLE) THEN '<c><v>' || {column} || '</v></c>' END"
    else:
        cell = f"CASE WHEN isfinite({column}::DOUBLE) THEN printf('<c><v>%.10g</v></c>', {column}::DOUBLE) END"
    return f"coalesce({cell}, '<c/>')"


def _links(targets: Mapping[str, str]) -> str:
    links = (
        f'<Relationship Id="r{i}" Type="{_LINKS}/{kind}" Target="{to}"/>'
        for i, (to, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(links)}</Relationships>'


def as_sheet(title: str, table: pa.Table, extra: pa.Table | None = None) -> tuple[str, pa.Table]:
    """A longer table keeps `MOST_ROWS`, the worst where it can tell, and its title says so.

    A count of urgent digs stands before the verdict. The columns of `extra` come last, with all their digits.
    """
    if {"urgent_digs", "verdict"} <= set(table.column_names):
        names = [name for name in table.column_names if name != "urgent_digs"]
        names.insert(names.index("verdict"), "urgent_digs")
        table = table.select(names)
    order = [key for key in _WORST_FIRST if key[0] in table.column_names]
    for field, column in zip(extra.schema, extra.columns, strict=True) if extra is not None else ():
        table = table.append_column(field.with_metadata(_IN_FULL), column)
    if len(table) <= MOST_ROWS:
        return title, table
    kept = (
        pc.sort_indices(table.select([name for name, _ in order]), order)[:MOST_ROWS] if order else np.arange(MOST_ROWS)
    )
    return f"{title} (first {MOST_ROWS})", table.take(kept)


def _header(name: str) -> str:
    return _TEXT[0].format(' s="1"') + escape(re.sub(_NOT_XML, " ", name[:_MOST_CHARACTERS])) + _TEXT[1]


def write_workbook(tables: Mapping[str, pa.Table], path: Path) -> None:
    """A sheet for each table that has rows."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book, scratch().cursor() as cursor:

        def put(name: str, text: str) -> None:
            with book.open(name, "w") as part:
                part.write(text.encode())

        sheets: dict[str, str] = {}
        for title, table in ((title, table) for title, table in tables.items() if len(table)):
            name = f"worksheets/sheet{len(sheets) + 1}.xml"
            sheets[name] = title
            head = "".join(map(_header, table.column_names))
            # A header may be the user's text, so the query knows the columns by number.
            rows = cursor.from_arrow(table.rename_columns([f"c{i}" for i in range(table.num_columns)]))
            cells = ", ".join(
                _cell(column, str(kind), field.metadata == _IN_FULL)
                for column, kind, field in zip(rows.columns, rows.types, table.schema, strict=True)
            )
            with book.open(f"xl/{name}", "w") as part:
                part.write(
                    f'<worksheet {_MAIN}>{_FROZEN}<sheetFormatPr defaultColWidth="18" defaultRowHeight="15"/>'.encode()
                )
                part.write(f"<sheetData><row>{head}</row>".encode())
                stream_lines(rows, f"concat('<row>', {cells}, '</row>')", part)
                part.write(b"</sheetData></worksheet>")
        listed = "".join(
            f'<sheet name="{title}" sheetId="{i}" r:id="r{i}"/>' for i, title in enumerate(sheets.values(), 1)
        )
        put("xl/workbook.xml", f'<workbook {_MAIN} xmlns:r="{_LINKS}"><sheets>{listed}</sheets></workbook>')
        put("xl/styles.xml", _STYLES)
        parts = {**dict.fromkeys(sheets, "worksheet"), "styles.xml": "styles"}
        put("xl/_rels/workbook.xml.rels", _links(parts))
        put("_rels/.rels", _links({"xl/workbook.xml": "officeDocument"}))
        kinds = {**parts, "workbook.xml": "sheet.main"}.items()
        types = "".join(f'<Override PartName="/xl/{name}" ContentType="{_TYPE}.{kind}+xml"/>' for name, kind in kinds)
        links = '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        put("[Content_Types].xml", f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">{links}{types}</Types>')
