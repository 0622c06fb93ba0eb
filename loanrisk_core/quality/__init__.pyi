from ._clean import CleanTape as CleanTape
from ._clean import clean as clean
from ._options import QualityOptions as QualityOptions
