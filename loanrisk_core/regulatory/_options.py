"""Settings."""

from .._options import Options


class RegulatoryOptions(Options):
    """Settings."""
