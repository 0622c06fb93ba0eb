"""The home folder: settings, warehouse, table schemas and compute."""
