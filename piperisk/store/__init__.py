"""The run folder, its DuckDB file and its manifest."""
