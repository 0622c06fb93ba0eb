"""Settings."""

from .._options import Options


class ProjectionOptions(Options):
    """Settings."""
