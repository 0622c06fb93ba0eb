"""Settings."""

from .._options import Options


class PoolOptions(Options):
    """Settings."""
