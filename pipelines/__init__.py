"""Dagster definitions, the command line, the report and the desk page."""
