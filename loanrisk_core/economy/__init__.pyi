from ._assembly import known_at as known_at
from ._dynamics import Dynamics as Dynamics
from ._dynamics import fit_dynamics as fit_dynamics
from ._economy import Economy as Economy
from ._options import EconomyOptions as EconomyOptions
from ._paths import Paths as Paths
