"""The registry of every table in the warehouse."""

from loanrisk.resources.tables import (
    desk,
    economy,
    market,
    pool,
    portfolio,
    projection,
    regulatory,
    rollrate,
    snapshots,
    tapes,
)

AREAS = (tapes, economy, rollrate, projection, pool, portfolio, regulatory, market, desk, snapshots)
TABLES = {table.name: table for area in AREAS for table in area.TABLES}
