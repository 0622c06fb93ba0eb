from ._desk import Day as Day
from ._desk import Desk as Desk
from ._options import DeskOptions as DeskOptions
