"""A File Geodatabase stores codes where ArcGIS shows words. Its table GDB_Items says which, in XML."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pyogrio
from defusedxml.ElementTree import fromstring

from piperisk.readers.formats.cells import as_text

Words = dict[str, str]


def _code(value: object) -> str:
    """One spelling for 4, 4.0 and the "4.000" of a definition."""
    return f"{value:.7g}" if isinstance(value, float) and not value.is_integer() else as_text(value)


def _words(domain: Element) -> Words:
    numeric = domain.findtext("FieldType", "").endswith(("Integer", "Single", "Double"))
    pairs = ((one.findtext("Code", ""), one.findtext("Name", "")) for one in domain.iter("CodedValue"))
    return {_code(float(code) if numeric else code): name for code, name in pairs if code and name}


def _definitions(path: Path) -> list[Element]:
    try:
        fields = pyogrio.raw.read(
            path, layer="GDB_Items", columns=["Definition"], read_geometry=False, LIST_ALL_TABLES="YES"
        )[3]
    except pyogrio.errors.DataLayerError:  # one from before ArcGIS 10 has no such table
        return []
    return [fromstring(text) for text in fields[0] if text]


def in_words(path: Path, layer: str, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The columns that have a coded-value domain or hold the subtype, as ArcGIS shows them. A subtype may give a
    column another domain. A code that its domain lacks stays as it is."""
    items = _definitions(path)
    domains = {one.findtext("DomainName"): _words(one) for one in items if "CodedValueDomain" in one.tag}
    table = next((one for one in items if one.findtext("Name") == layer and one.findall("GPFieldInfoExs")), Element(""))

    def of_fields(parent: Element, tag: str, name: str) -> dict[str, Words]:
        named = ((one.findtext(name, "").casefold(), one.findtext("DomainName")) for one in parent.iter(tag))
        return {field: domains.get(domain, {}) for field, domain in named if domain}

    usual, by = of_fields(table, "GPFieldInfoEx", "Name"), table.findtext("SubtypeFieldName", "").casefold()
    subtypes = {one.findtext("SubtypeCode", ""): one for one in table.iter("Subtype")}
    own = {code: usual | of_fields(one, "SubtypeFieldInfo", "FieldName") for code, one in subtypes.items()}
    for code, one in subtypes.items():
        own[code][by] = {code: one.findtext("SubtypeName", code)}
    codes = next((column for name, column in columns.items() if name.casefold() == by), None)
    found = {}
    for name, column in columns.items():
        key = name.casefold()
        if any(fields.get(key) for fields in (usual, *own.values())):
            rows = [usual] * len(column) if codes is None else [own.get(_code(code), usual) for code in codes]
            shown = [row.get(key, {}).get(_code(value), value) for row, value in zip(rows, column, strict=True)]
            if list(map(as_text, shown)) != list(map(as_text, column)):
                found[name] = shown
    return found
