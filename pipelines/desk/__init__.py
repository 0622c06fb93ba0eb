"""The desk page and its server."""
