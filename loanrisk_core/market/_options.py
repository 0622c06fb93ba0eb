"""Settings."""

from .._options import Options


class MarketOptions(Options):
    """Settings."""
