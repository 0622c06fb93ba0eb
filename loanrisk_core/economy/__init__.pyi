from ._options import EconomyOptions as EconomyOptions
