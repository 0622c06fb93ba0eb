"""Settings."""

from .._options import Options


class DeskOptions(Options):
    """Settings."""
