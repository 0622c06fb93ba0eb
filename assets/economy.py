"""Economic series, and the economy as any later step may see it."""

from loanrisk.assets.stage import Output, Stage, stage
from loanrisk.assets.step import Step
from loanrisk.resources.tables.economy import ECONOMIC_SERIES
from loanrisk_core import InputError, economy


@stage(
    group="economy",
    feeds=["macro"],
    tables=[ECONOMIC_SERIES],
    settings=["economy"],
    code=["economy", "tapes"],
)
def economic_series(step: Step) -> Output:
    """Economic series by month, each with the month in which it was published."""
    raise InputError(f"{step.files('macro')[0]}: economic series cannot be read yet.")


def economy_of(step: Step) -> "economy.Economy":
    """The economy as known at the step's as-of month. It is empty if no series were given."""
    if not step.parts(economic_series):
        return economy.Economy(step.as_of)
    return economy.known_at(step.table(ECONOMIC_SERIES), step.as_of)


STAGES: tuple[Stage, ...] = (economic_series,)
