from ._options import PoolOptions as PoolOptions
