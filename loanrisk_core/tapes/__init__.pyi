from ._field import Field as Field
from ._field import plain_name as plain_name
from ._fields import StagedTable as StagedTable
from ._options import TapeOptions as TapeOptions
from ._stage import stage as stage
from ._table import read_header as read_header
from ._table import read_table as read_table
