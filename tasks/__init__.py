"""Prefect tasks: load from the store, call the library, save to the store."""
