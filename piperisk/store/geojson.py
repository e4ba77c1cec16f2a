"""The segments' results on their own geometry."""

from pathlib import Path

import pyarrow as pa
import shapely

from piperisk.models.amounts import COUNTS, RANKS
from piperisk.models.threats import THREATS
from piperisk.store.csv_files import scratch
from piperisk.store.database import Database

_DRAWN = f"""
SELECT s.geometry, s.segment, r.segment_id, r.pipeline, r.km_id, r.length_km,
       {", ".join(f"{name}_per_yr" for name in THREATS)},
       small_leak_per_yr, large_leak_per_yr, rupture_per_yr, ultimate_per_km_yr, r.mafp_per_km_yr,
       mafp_ratio, pipe_only_ratio, verdict, cautions, first_year_over, rank, risk_per_km_yr, risk_rank,
       {", ".join(f"{name}_per_yr" for name in COUNTS)},
       {"".join(f"{RANKS[name]}, " for name in COUNTS if name in RANKS)}
       r.limit_applies,
       place, urgent_digs, failures_seen, failures_expected
FROM segments s POSITIONAL JOIN segment_results r WHERE s.geometry IS NOT NULL
"""
_BATCH_ROWS = 20_000


def _properties(batch: pa.RecordBatch, extra: pa.Table) -> list[str]:
    """The user's headers are the names of a struct's fields, and so never part of a query."""
    results, more = batch.drop_columns(["geometry", "segment"]), extra.take(batch["segment"])
    columns = [*results.columns, *(column.combine_chunks() for column in more.columns)]
    rows = pa.table({"properties": pa.StructArray.from_arrays(columns, [*results.column_names, *more.column_names])})
    with scratch().cursor() as cursor:
        return list(cursor.from_arrow(rows).project("to_json(properties)::VARCHAR").to_arrow_table()[0].to_pylist())


def write_geojson(db: Database, path: Path, extra: pa.Table) -> None:
    """`extra` has further columns, with a row for each segment. Nothing is written if no segment has geometry."""
    if db.frame("SELECT segment FROM segments WHERE geometry IS NOT NULL LIMIT 1").empty:
        return
    with db.cursor() as cursor, path.open("w", encoding="utf-8", newline="\n") as stream:
        before = '{"type":"FeatureCollection","features":[\n'
        for batch in cursor.sql(_DRAWN).to_arrow_reader(_BATCH_ROWS):
            shapes = shapely.transform(
                shapely.from_wkb(batch[0].to_numpy(zero_copy_only=False)), lambda xy: xy.round(7)
            )
            pairs = zip(shapely.to_geojson(shapes), _properties(batch, extra), strict=True)
            stream.write(before + ",\n".join(f'{{"type":"Feature","geometry":{g},"properties":{p}}}' for g, p in pairs))
            before = ",\n"
        stream.write("\n]}\n")
