from ._compute import Compute as Compute
from ._compute import Threads as Threads
from ._errors import InputError as InputError
from ._history import History as History
from ._measures import var_es as var_es
