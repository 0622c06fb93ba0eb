from ._backtest import Backtest as Backtest
from ._backtest import backtest as backtest
from ._options import RegulatoryOptions as RegulatoryOptions
