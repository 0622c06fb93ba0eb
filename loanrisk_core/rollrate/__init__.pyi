from ._options import ModelOptions as ModelOptions
from ._options import SeverityOptions as SeverityOptions
