"""The desk's page and its server."""
