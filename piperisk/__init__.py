"""Failure frequency of gas pipelines. The public Python surface is listed in docs/architecture.md."""

__version__ = "0.1.0"
