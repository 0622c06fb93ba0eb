from ._options import TapeOptions as TapeOptions
