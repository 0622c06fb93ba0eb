from ._model import TransitionModel as TransitionModel
from ._options import ModelOptions as ModelOptions
from ._options import SeverityOptions as SeverityOptions
from ._scores import Scores as Scores
from ._severity import SeverityModel as SeverityModel
from ._states import States as States
