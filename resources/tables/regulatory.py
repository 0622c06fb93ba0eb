"""Capital, reserves, stress losses and back-test statistics."""

from loanrisk.resources.schema import AS_OF, BOOK, Column, Table

BACKTEST_STATISTICS = (
    Column("confidence", "DOUBLE", "Level of the VaR."),
    Column("observations", "INTEGER", "Forecasts whose outcome is known."),
    Column("exceptions", "INTEGER", "Those whose loss exceeded the VaR."),
    Column("tested", "INTEGER", "Forecasts that do not overlap. The later columns use only these."),
    Column("tested_exceptions", "INTEGER", "Exceptions among them."),
    Column("zone", "VARCHAR", "Basel's `green`, `yellow` or `red`."),
    Column("multiplier", "DOUBLE", "Basel's multiplier. Null unless for 250 days at 99%."),
    Column("binomial_p_value", "DOUBLE", "Exact chance of this many exceptions or more."),
    Column("kupiec", "DOUBLE", "Likelihood ratio for the rate of exceptions."),
    Column("kupiec_p_value", "DOUBLE", "Its asymptotic p-value."),
    Column("independence", "DOUBLE", "Christoffersen's likelihood ratio for runs of exceptions."),
    Column("independence_p_value", "DOUBLE", "Its asymptotic p-value."),
    Column("conditional_coverage", "DOUBLE", "The sum of the two ratios."),
    Column("conditional_coverage_p_value", "DOUBLE", "Its asymptotic p-value."),
)

_LOAN = Column("loan_id", "VARCHAR", "The vendor's identifier.")
_BALANCE = Column("balance", "DOUBLE", "Principal owed.")
_LOANS = Column("loans", "INTEGER", "Number of loans.")
_STAGE = Column("stage", "INTEGER", "IFRS 9 stage: 1, 2 or 3.")
_CAPITAL = (
    Column("pd", "DOUBLE", "Long-run one-year PD after its floor; 1 from 90 days late."),
    Column("lgd", "DOUBLE", "Downturn loss given default, net of cures, after its floor."),
    Column("risk_weight", "DOUBLE", "`rwa` over `balance`."),
    Column("rwa", "DOUBLE", "Risk-weighted assets."),
    Column("capital", "DOUBLE", "8% of `rwa`."),
    Column("expected_loss", "DOUBLE", "PD x LGD x balance; in default, the best estimate."),
)
_ALLOWANCES = (
    Column("cecl", "DOUBLE", "Lifetime expected loss, undiscounted."),
    Column("ifrs9", "DOUBLE", "Discounted loss over twelve months in stage 1, else for life."),
)

LOAN_CAPITAL = Table(
    "loan_capital",
    "Basel IRB capital of one live loan.",
    (
        BOOK,
        AS_OF,
        _LOAN,
        Column("state", "VARCHAR", "`C`, `D3`, `D6` or `D6+`."),
        _BALANCE,
        *_CAPITAL,
    ),
)

LOAN_RESERVES = Table(
    "loan_reserves",
    "Reserves for one live loan, weighted over scenarios.",
    (
        BOOK,
        AS_OF,
        _LOAN,
        _STAGE,
        Column("reason", "VARCHAR", "Why the loan is in that stage."),
        _BALANCE,
        *_ALLOWANCES,
    ),
)

SCENARIO_RESERVES = Table(
    "scenario_reserves",
    "Reserves for one stage if one scenario were certain. Weight the rows before adding them.",
    (
        BOOK,
        AS_OF,
        Column("scenario", "VARCHAR", "The scenario, or `central` for the model's own forecast."),
        Column("weight", "DOUBLE", "Its weight in the reserves."),
        _STAGE,
        _LOANS,
        _BALANCE,
        *_ALLOWANCES,
    ),
)

STRESS_LOSSES = Table(
    "stress_losses",
    "One quarter of the live pool under one scenario. A book that cannot be stressed has none.",
    (
        BOOK,
        AS_OF,
        Column("scenario", "VARCHAR", "The scenario."),
        Column("quarter", "INTEGER", "1 to 9, counted from the as-of month."),
        Column("begin_balance", "DOUBLE", "Expected principal at the start of the quarter."),
        Column("defaulted", "DOUBLE", "Expected principal charged off."),
        Column("loss", "DOUBLE", "Expected net loss."),
        Column("cumulative_loss", "DOUBLE", "The same to the end of the quarter."),
        Column("loss_rate", "DOUBLE", "`cumulative_loss` over the balance at the as-of month."),
    ),
)

CREDIT_BACKTESTS = Table(
    "credit_backtests",
    "The tests of all of a book's past 99% VaR forecasts of one quantity at one horizon.",
    (
        BOOK,
        Column("quantity", "VARCHAR", "`loss` or `default`."),
        Column("horizon_months", "INTEGER", "Months that each forecast looks ahead."),
        *BACKTEST_STATISTICS,
    ),
)

TABLES = (LOAN_CAPITAL, LOAN_RESERVES, SCENARIO_RESERVES, STRESS_LOSSES, CREDIT_BACKTESTS)
