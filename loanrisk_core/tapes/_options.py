"""Settings."""

from .._options import Options


class TapeOptions(Options):
    """Settings."""
