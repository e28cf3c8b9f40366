import numpy as np

from tests.synthetic import Formula, context, occultation_through
from tomo_core.assimilation.analysis import Analysis
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.options import Options
from tomo_core.products.profile_places import level_places


def test_a_column_stands_at_its_own_place_and_the_others_follow_the_track():
    ionosphere = Formula(lambda lat, lon, h: 1e12 * np.exp(lat / 20 - ((h - 300) / 120) ** 2))
    day = context(analysis=Analysis(ionosphere), options=Options(retrievals="aided,vertical"))
    profiles = retrieve_batch([occultation_through(ionosphere, drift=20.0)], day).datasets["profiles"]
    column = profiles.sel(retrieval="vertical")
    for chosen in (profiles, column):
        assert (level_places(chosen, "vertical")[0] == column.column_latitude.item()).all()
    assert level_places(profiles, "aided")[0].max() > 19
