"""Capital, reserves, stress losses and the tests of past credit VaR."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from loanrisk.assets._engine.partitions import MONTHS
from loanrisk.assets._engine.stage import Measure, Output, Stage, stage
from loanrisk.assets._engine.step import Step
from loanrisk.assets.economy import scenarios_of, supervisory_scenarios
from loanrisk.assets.pool import backtests, loss_distribution
from loanrisk.assets.projection import curves, live_pool
from loanrisk.assets.rollrate import MODEL_INPUTS, credit_model_of
from loanrisk.resources.tables import regulatory as tables
from loanrisk.resources.tables.pool import BACKTESTS
from loanrisk.resources.tables.projection import LOAN_RISKS
from loanrisk_core import CreditModel, economy

if TYPE_CHECKING:
    from loanrisk_core.regulatory.internal import Basis

_LEVEL = 0.999
_MODEL, _SCENARIOS = "model", "scenarios.json"

_last_model: dict[tuple[object, ...], CreditModel] = {}


@stage(
    partitions=MONTHS,
    needs=[*MODEL_INPUTS, curves, loss_distribution],
    tables=[tables.LOAN_CAPITAL],
    settings=["regulatory", "economy", "projection"],
)
def capital(step: Step) -> Output:
    """Basel IRB capital of each live loan, and the book's economic capital beside it."""
    loans = step.history().live_loans()
    found = _model_of(step).capital(loans, loan_risks=step.table(LOAN_RISKS))
    totals = found.loans.sum()
    pool = {(m.measure, m.confidence): m for m in step.part(loss_distribution).measures}
    var, mean = pool["var", _LEVEL], pool["expected_loss", None]
    return Output(
        {tables.LOAN_CAPITAL: loans[["loan_id", "state", "balance"]].join(found.loans)},
        warnings=found.warnings,
        facts={
            "asset_class": found.asset_class,
            "long_run_pd": found.long_run_pd,
            "downturn_severity": found.downturn_severity,
            "loss_share": found.loss_share,
        },
        measures=[
            Measure("irb_capital", "12m", _LEVEL, float(totals["capital"])),
            Measure("irb_rwa", "12m", None, float(totals["rwa"])),
            Measure("irb_expected_loss", "12m", None, float(totals["expected_loss"])),
            var._replace(measure="economic_capital", value=var.value - mean.value),
        ],
    )


@stage(
    partitions=MONTHS,
    needs=[*MODEL_INPUTS, supervisory_scenarios],
    tables=[
        tables.LOAN_RESERVES,
        tables.RESERVE_COMPONENTS,
        tables.SCENARIO_RESERVES,
        tables.VINTAGE_RESERVES,
        tables.STRESS_LOSSES,
    ],
    settings=["regulatory", "economy", "projection"],
)
def reserves(step: Step) -> Output:
    """CECL and IFRS 9 reserves weighted over scenarios, and nine-quarter losses under each."""
    from loanrisk_core.regulatory.internal import QUARTERS, by_vintage, stress_chart

    model, (loans, _), scenarios = _model_of(step), live_pool(step), scenarios_of(step)
    found = model.reserves(loans, scenarios, compute=step.compute)
    _keep_basis(step.folder, model, scenarios)
    reserved = loans.join(found.loans)
    stress = [quarters.assign(scenario=name) for name, quarters in found.stress.items()]
    options = step.settings.regulatory
    return Output(
        {
            tables.LOAN_RESERVES: reserved[["loan_id", "balance", *found.loans.columns]],
            tables.RESERVE_COMPONENTS: found.components,
            tables.SCENARIO_RESERVES: found.by_scenario,
            tables.VINTAGE_RESERVES: by_vintage(reserved),
            **({tables.STRESS_LOSSES: pd.concat(stress)} if stress else {}),
        },
        warnings=found.warnings,
        facts=options.model_dump(include={"supportable_months", "reversion_months"}),
        charts={"stress": stress_chart(found.stress)} if stress else {},
        measures=[
            Measure("cecl_reserve", "life", None, found.cecl),
            Measure("ifrs9_reserve", "life", None, found.ifrs9),
            *(
                Measure(_measure(name), f"{3 * QUARTERS}m", None, float(quarters["loss"].sum()))
                for name, quarters in found.stress.items()
            ),
        ],
    )


def _model_of(step: Step) -> CreditModel:
    """One object for capital and reserves, which both need what it works out of the book's past."""
    inputs = [step.path(part) for stage in MODEL_INPUTS for part in step.parts(stage)]
    key = (*inputs, step.key, step.settings.model_dump_json())
    if (model := _last_model.get(key)) is None:
        _last_model.clear()
        model = _last_model[key] = credit_model_of(step)
    return model


def _keep_basis(folder: Path, model: CreditModel, scenarios: "Sequence[economy.Scenario]") -> None:
    """A roll-forward needs the model and settings of the time, whatever has changed since."""
    model.save(folder / _MODEL)
    levels = {s.name: {name: list(each) for name, each in s.levels.items()} for s in scenarios}
    (folder / _SCENARIOS).write_text(json.dumps(levels), encoding="utf-8")


def has_basis(folder: Path) -> bool:
    """Whether a result of `reserves` can be rolled forward. Those of 0.2 cannot."""
    return (folder / _MODEL).is_dir()


def stored_basis(folder: Path) -> "Basis":
    """The model and scenarios behind a result of `reserves`."""
    from loanrisk_core.regulatory.internal import Basis

    stored = json.loads((folder / _SCENARIOS).read_text(encoding="utf-8"))
    scenarios = [
        economy.Scenario(name, {series: np.array(each) for series, each in levels.items()})
        for name, levels in stored.items()
    ]
    return Basis(CreditModel.load(folder / _MODEL), scenarios)


@stage(needs=[backtests], tables=[tables.CREDIT_BACKTESTS])
def credit_backtests(step: Step) -> Output:
    """Exceptions to past 99% VaR: the traffic light, and Kupiec's and Christoffersen's tests."""
    from loanrisk_core.regulatory.internal import credit_statistics

    found = credit_statistics(step.table(BACKTESTS))
    return Output({} if found.empty else {tables.CREDIT_BACKTESTS: found})


def _measure(scenario: str) -> str:
    return "_".join(["stress_loss", *re.findall(r"\w+", scenario.lower())])


STAGES: tuple[Stage, ...] = (capital, reserves, credit_backtests)
