from ._backtest import Backtest as Backtest
from ._backtest import backtest as backtest
from ._irb import irb_risk_weight as irb_risk_weight
from ._options import RegulatoryOptions as RegulatoryOptions
