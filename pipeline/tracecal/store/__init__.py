"""Parquet tables, revisions, history, and what is out of date."""
