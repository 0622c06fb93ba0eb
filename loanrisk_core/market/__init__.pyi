from ._cash_flows import CashFlows as CashFlows
from ._cref import value_cref as value_cref
from ._cref_files import read_cref as read_cref
from ._curves import Curves as Curves
from ._history import MarketHistory as MarketHistory
from ._market_files import read_quotes as read_quotes
from ._options import MarketOptions as MarketOptions
from ._sensitivities import sensitivities as sensitivities
