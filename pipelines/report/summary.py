"""A credit report's first screen: four questions with their answers, and then the warnings."""

from collections.abc import Sequence

import pandas as pd

from loanrisk.assets._engine.stage import Stage
from loanrisk.assets._engine.step import Step
from loanrisk.assets.regulatory import reserves
from loanrisk.assets.tapes import loan_months
from loanrisk.pipelines.report import changes, trust
from loanrisk.pipelines.report.blocks import (
    Block,
    Figure,
    Figures,
    Grid,
    Panel,
    Panels,
    Section,
    Text,
)
from loanrisk.pipelines.report.reserves import share_figure
from loanrisk.resources.manifest import Measure
from loanrisk_core._base.charts import short_money

_Values = dict[tuple[str, float | None], float]

_LIVE_POOL = """
    select count(*), sum(end_balance::decimal(18, 4))::double,
           sum(if(state = 'C', 0, end_balance)::decimal(18, 4))::double
    from loan_months
    where month = $month and months_late is not null and end_balance > 0
"""
_WORST_STRESS = """
    select scenario, sum(loss) as loss
    from stress_losses
    where scenario <> 'central'
    group by scenario
    order by loss desc, scenario
    limit 1
"""


def summary(snapshot: Stage) -> Section:
    def write(step: Step) -> list[Block]:
        part = step.part(snapshot)
        values = changes.values_of(part)
        loans, balance, late = step.history().sql(_LIVE_POOL, month=step.as_of).iloc[0]
        warnings = list(dict.fromkeys(each for s in step.sources() for each in s.warnings))
        answers = [
            _expected(values, loans, balance, late),
            _tail(step, values, balance),
            changes.what_changed(step),
            trust.can_it_be_trusted(step, warnings),
        ]
        return [
            Panels(answers),
            *(Text(warning, "warning") for warning in warnings),
            _record(part.measures),
        ]

    needs = [snapshot, loan_months, reserves, *changes.NEEDS, *trust.NEEDS]
    return Section("Summary", needs, write, changes.opening_digests)


def _expected(values: _Values, loans: float, balance: float, late: float) -> Panel:
    shown = {
        "Expected loss, 12 months": "expected_loss",
        "CECL reserve, lifetime": "cecl_reserve",
        "IFRS 9 reserve": "ifrs9_reserve",
    }
    figures = [share_figure(label, values[name, None], balance) for label, name in shown.items()]
    pool = (
        f"The live balance is {short_money(balance)} in {loans:,.0f} loans, and "
        f"{late / balance:.1%} of it is late. Losses are net of recoveries, with no new lending."
    )
    return Panel("How much do we expect to lose?", [Figures(figures), Text(pool)])


def _tail(step: Step, values: _Values, balance: float) -> Panel:
    shown = {"VaR 99%": ("var", 0.99), "VaR 99.9%": ("var", 0.999), "ES 97.5%": ("es", 0.975)}
    figures: list[Figure] = [share_figure(n, values[key], balance) for n, key in shown.items()]
    reading = (
        "The model gives the next 12 months' loss one chance in 100 of passing VaR 99%. Economic "
        f"capital is {short_money(values['economic_capital', 0.999])}."
    )
    for scenario, loss in step.sql(_WORST_STRESS).itertuples(index=False):
        figures.append(share_figure("Worst stress", loss, balance))
        reading += f' The worst stress is "{scenario}", over nine quarters.'
    return Panel("How bad could it be?", [Figures(figures), Text(reading)])


def _record(measures: Sequence[Measure]) -> Grid:
    columns = ["Measure", "Horizon", "Level", "Value", "Standard error"]
    rows = pd.DataFrame(measures, columns=columns).astype(dict.fromkeys(columns[2:], float))
    formats = {"Level": ".1%", "Value": ",.0f", "Standard error": ",.0f"}
    return Grid("Figures of record", rows, formats, folded=True)
