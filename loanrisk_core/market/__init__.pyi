from ._options import MarketOptions as MarketOptions
