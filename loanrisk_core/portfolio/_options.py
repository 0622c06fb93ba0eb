"""Settings."""

from .._options import Options


class PortfolioOptions(Options):
    """Settings."""
