"""Tables of economic series and scenarios."""

from loanrisk.resources.schema import Column, Table

ECONOMIC_SERIES = Table(
    "economic_series",
    "One figure of one series, for one region and period.",
    (
        Column(
            "series",
            "VARCHAR",
            "`unemployment`, `mortgage_rate` or `house_prices`. Null for one that no model uses.",
        ),
        Column("source", "VARCHAR", "The series' name in its file."),
        Column("region", "VARCHAR", "US state or other region. Null for the nation."),
        Column("month", "DATE", "The last month of the period that the figure covers."),
        Column("known_month", "DATE", "Month by whose end the figure was published."),
        Column(
            "value", "DOUBLE", "A rate as a decimal, or an index. As given if `series` is null."
        ),
    ),
)

TABLES = (ECONOMIC_SERIES,)
