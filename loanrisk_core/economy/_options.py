"""Settings."""

from .._options import Options


class EconomyOptions(Options):
    """Settings."""
