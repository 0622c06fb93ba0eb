from ._options import PortfolioOptions as PortfolioOptions
