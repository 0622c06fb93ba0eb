"""Market risk by business day."""

from loanrisk.assets import market_data
from loanrisk.assets.stage import Stage

STAGES: tuple[Stage, ...] = market_data.STAGES
