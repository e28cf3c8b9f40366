from . import plots as plots
from .api import invert as invert
from .api import invert_products as invert_products
from .api import read as read
from .derived.conductivity import conductivities as conductivities
from .errors import CosmicTomoError as CosmicTomoError
from .errors import InputError as InputError
from .products.analysis_model import AnalysisModel as AnalysisModel
from .products.stored_layers import LayerModel as LayerModel
from .products.trend import sensitivity_trend as sensitivity_trend
from .records.quality import Quality as Quality

__version__: str
