"""Settings."""

from .._options import Options


class QualityOptions(Options):
    """Settings."""
