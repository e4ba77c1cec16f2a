"""What the workbook and the GeoJSON carry beside each segment's results: its leaks, and the register's own columns."""

import pyarrow as pa

from piperisk.store.database import Database

# With no log, or one that places none of its entries on a segment, the count is not known.
_LEAKS = """
WITH logged AS (FROM incident_use WHERE use <> 'outside_period'),
known AS (SELECT count(*) = 0 OR count(segment) > 0 AS known FROM logged)
SELECT CASE WHEN known AND observed_from IS NOT NULL THEN coalesce(leaks, 0) END AS leaks_logged, last_leak
FROM segments
LEFT JOIN (SELECT segment, count(*) AS leaks, max(date) AS last_leak FROM logged GROUP BY ALL) USING (segment),
     known, review
ORDER BY segment
"""


def _distinct(headers: list[str], ours: list[str]) -> list[str]:
    """Map programs and databases ignore the case of a name, so this does too.

    >>> _distinct(["Soil", "Rank", "soil", "SOIL"], ["rank"])
    ['Soil', 'Rank (register)', 'soil (register)', 'SOIL (register 2)']
    """
    taken, names = {name.casefold() for name in ours}, []
    for header in headers:
        name, tries = header, 0
        while name.casefold() in taken:
            tries += 1
            name = f"{header} (register{f' {tries}' if tries > 1 else ''})"
        taken.add(name.casefold())
        names.append(name)
    return names


def extra_columns(db: Database, register: pa.Table) -> pa.Table:
    """A row for each segment, in order, as `register` has."""
    leaks = db.arrow(_LEAKS)
    ours = [*db.arrow("FROM segment_results LIMIT 0").column_names, *leaks.column_names]
    names = [*leaks.column_names, *_distinct(register.column_names, ours)]
    return pa.table([*leaks.columns, *register.columns], names)
