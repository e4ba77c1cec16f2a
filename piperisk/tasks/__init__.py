"""Thin Prefect tasks: take from the store, call a model, put back."""
