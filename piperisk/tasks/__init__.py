"""Prefect's tasks: one for each stage of a calculation, and those that write a run's files."""
