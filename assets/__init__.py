"""One thin module for each stage: read tables, call the core, return tables."""
