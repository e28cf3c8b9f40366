from .e_region_plot import plot_e_region as plot_e_region
from .layer_maps import plot_layer_maps as plot_layer_maps
from .map_plots import plot_analysis as plot_analysis
from .map_plots import plot_coverage as plot_coverage
from .profile_plots import plot_profiles as plot_profiles
from .radiance import plot_radiance as plot_radiance
from .sensitivity_plot import plot_sensitivity as plot_sensitivity
from .tomography_plot import plot_tomography as plot_tomography
