from . import plots as plots
from .api import invert as invert
from .api import invert_products as invert_products
from .api import read as read
from .api import simulate_tec as simulate_tec
from .day.from_arrays import make_occultation as make_occultation
from .derived.conductivity import conductivities as conductivities
from .errors import CosmicTomoError as CosmicTomoError
from .errors import InputError as InputError
from .products.analysis_model import AnalysisModel as AnalysisModel
from .products.screening import screened as screened
from .products.stored_layers import LayerModel as LayerModel
from .products.trend import sensitivity_trend as sensitivity_trend
from .records.quality import Quality as Quality

__version__: str
