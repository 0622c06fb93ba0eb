"""The portfolio models on each book."""

from loanrisk.resources.schema import AS_OF, BOOK, Column, Table

PORTFOLIO_QUANTILES = Table(
    "portfolio_quantiles",
    "VaR and ES of the twelve-month loss, by one portfolio model at one level.",
    (
        BOOK,
        AS_OF,
        Column(
            "model",
            "VARCHAR",
            "`vasicek`, `copula`, `creditrisk-plus`, `cir` or `large-deviations`.",
        ),
        Column("method", "VARCHAR", "`closed form`, `recursion`, `fft`, `cos` or `simulation`."),
        Column("confidence", "DOUBLE", "The level."),
        Column("expected_loss", "DOUBLE", "The mean."),
        Column("var", "DOUBLE", "Value at risk, with the mean not subtracted."),
        Column("es", "DOUBLE", "Expected shortfall."),
        Column("var_standard_error", "DOUBLE", "Sampling error of `var`; zero if not simulated."),
        Column("es_standard_error", "DOUBLE", "Sampling error of `es`."),
    ),
)

REVERSE_STRESS = Table(
    "reverse_stress",
    "One month of the likeliest path to the multi-period model's 99.9% VaR.",
    (
        BOOK,
        AS_OF,
        Column("period", "INTEGER", "Months after the as-of month."),
        Column("factor", "DOUBLE", "What the common factor adds to each loan's log-odds."),
        Column("cumulative_loss", "DOUBLE", "Loss so far on this path."),
        Column("usual_cumulative_loss", "DOUBLE", "Loss so far with no shocks."),
    ),
)

MORTGAGE_FACTORS = Table(
    "mortgage_factors",
    "One quarter of a mortgage book in the multi-generation model.",
    (
        BOOK,
        AS_OF,
        Column("month", "DATE", "The quarter's last month."),
        Column("kind", "VARCHAR", "`actual`, or `projected`, whose figures are medians."),
        Column("wealth", "DOUBLE", "The common factor of borrowers' log wealth."),
        Column("collateral", "DOUBLE", "The log index of collateral prices."),
        Column("default_rate", "DOUBLE", "Defaults over loans at the quarter's start, smoothed."),
        Column("default_rate_low", "DOUBLE", "Lower end of a forecast's central 90% band."),
        Column("default_rate_high", "DOUBLE", "Its upper end."),
        Column("charge_off_rate", "DOUBLE", "`default_rate` times the defaults' mean severity."),
        Column("charge_off_rate_low", "DOUBLE", "Lower end of a forecast's central 90% band."),
        Column("charge_off_rate_high", "DOUBLE", "Its upper end."),
    ),
)

TABLES = (PORTFOLIO_QUANTILES, REVERSE_STRESS, MORTGAGE_FACTORS)
