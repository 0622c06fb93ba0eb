"""Stages."""

from loanrisk.assets.stage import Stage

STAGES: tuple[Stage, ...] = ()
