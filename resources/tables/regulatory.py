"""Capital, reserves, stress losses and back-test statistics."""

from loanrisk.resources.schema import Column, Table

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

TABLES: tuple[Table, ...] = ()
