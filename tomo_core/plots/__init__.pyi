from .e_region import plot_e_region as plot_e_region
from .layer_maps import plot_layer_maps as plot_layer_maps
from .maps import plot_analysis as plot_analysis
from .maps import plot_coverage as plot_coverage
from .profiles import plot_profiles as plot_profiles
from .radiance import plot_radiance as plot_radiance
from .sensitivity import plot_sensitivity as plot_sensitivity
from .tomography import plot_tomography as plot_tomography
