"""The analysis step: choose the occultations to trust, fit, and measure how good the fit is."""

from collections.abc import Sequence
from dataclasses import replace

from tomo_core.assimilation.analysis import Analysis, analyse
from tomo_core.context import DayContext
from tomo_core.day.reading import Sounding
from tomo_core.quality import Quality
from tomo_core.retrievals.aided import measured_error_scale

# Other doubts are left to the fit's robust weights: odd shapes are mostly the mark of the very gradients
# that it looks for, and TEC without a far-side calibration is off by only a TECU or two.
_UNTRUSTED = Quality.NO_F2_PEAK


def fit_analysis(soundings: Sequence[Sounding], context: DayContext) -> Analysis:
    trusted = [sounding.occultation for sounding in soundings if not sounding.quality & _UNTRUSTED]
    analysis = analyse(trusted, context)
    scale = measured_error_scale(trusted, analysis)
    return replace(
        analysis, error_scale=scale, statistics={**analysis.statistics, "error_scale": round(scale, 3)}
    )
