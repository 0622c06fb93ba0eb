"""Tables."""

from loanrisk.resources.schema import Table

TABLES: tuple[Table, ...] = ()
