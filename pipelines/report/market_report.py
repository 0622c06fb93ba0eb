"""The market risk report."""

from loanrisk.assets.stage import Stage

STAGES: tuple[Stage, ...] = ()
