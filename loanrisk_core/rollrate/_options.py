"""Settings."""

from .._options import Options


class ModelOptions(Options):
    """Settings."""


class SeverityOptions(Options):
    """Settings."""
