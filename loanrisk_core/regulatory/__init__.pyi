from ._options import RegulatoryOptions as RegulatoryOptions
