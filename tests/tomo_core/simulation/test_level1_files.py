import numpy as np
import xarray as xr

from tests.arcs import DAY
from tomo_core.day.local_files import invert_files
from tomo_core.options import Options
from tomo_core.simulation.day_files import simulate_day


def test_each_product_of_a_simulated_day_gives_the_same_peaks(tmp_path):
    simulate_day(DAY, tmp_path, occultations=10, level1=8)

    def inverted(*products):
        paths = [path for name in products for path in tmp_path.glob(f"{name}_*.tar.gz")]
        return invert_files(paths, Options(retrievals="abel"))

    peaks = {
        name: inverted(name).datasets["profiles"].nmf2.sel(retrieval="abel")
        for name in ("ionPrf", "podTec", "ionPhs")
    }
    from_phases, from_profiles = xr.align(peaks["ionPhs"], peaks["ionPrf"])
    assert from_phases.size == 8
    assert np.median(np.abs(from_phases / from_profiles - 1)) < 0.01
    np.testing.assert_allclose(np.sort(peaks["podTec"]), np.sort(from_phases), rtol=1e-3)
    counts = inverted("ionPrf", "podTec", "ionPhs").counts
    assert (counts["found"], counts["inverted"], counts["rejected"]) == (26, 10, 0)
