from ._options import QualityOptions as QualityOptions
