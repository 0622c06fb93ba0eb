"""`warehouse.duckdb`: a disposable file of views for any DuckDB client."""

import logging
from pathlib import Path

from filelock import FileLock

from loanrisk.resources.files import replacing
from loanrisk.resources.manifest import read_manifest
from loanrisk.resources.tables import TABLES
from loanrisk.resources.warehouse import create_views
from loanrisk_core import _sql

logger = logging.getLogger("loanrisk")


def refresh_catalog(home: Path) -> None:
    """Bring the catalog up to the manifest. Readers keep the one that they have open."""
    catalog, stamp = home / "warehouse.duckdb", home / ".catalog"
    with FileLock(home / ".catalog.lock"):
        manifest = read_manifest(home)
        wanted = f"{manifest.generation} {home}"
        if catalog.exists() and stamp.exists() and stamp.read_text() == wanted:
            return
        with replacing(catalog) as draft, _sql.connect() as connection:
            connection.execute(
                f"attach {_sql.literal(str(draft))} as warehouse (storage_version 'v1.0.0');"
                "use warehouse; begin"
            )
            create_views(connection, home, manifest.all_parts(), TABLES.values())
            connection.execute("commit; use memory; detach warehouse")
        stamp.write_text(wanted)
