from ._options import ProjectionOptions as ProjectionOptions
from ._sifma_flows import StandardFlows as StandardFlows
from ._sifma_flows import standard_flows as standard_flows
from ._sifma_speeds import Speed as Speed
from ._sifma_yield import average_life as average_life
from ._sifma_yield import price_at_yield as price_at_yield
from ._sifma_yield import yield_at_price as yield_at_price
