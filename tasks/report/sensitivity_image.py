"""The TIP sensitivities of all days as a small SVG, for Prefect's UI. A run loads no plotting library."""

import math
from html import escape

import numpy as np

from tasks.report.sensitivity_data import Series
from tasks.wording import printable

# As in scripts/charts.js.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
# In pixels.
_WIDTH, _HEIGHT = 800, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 620, 30, 310
_TICKS = 5


def sensitivity_svg(satellites: list[Series]) -> str:
    """Each satellite's daily values and its trend. At least one satellite must be given."""
    days = np.concatenate([each.day for each in satellites])
    values = np.concatenate([each.sensitivity for each in satellites])
    first, last = days.min() - 1, days.max() + 1
    levels = _round_levels(0.95 * values.min(), 1.05 * values.max())

    def x(day: np.ndarray) -> list[int]:
        return np.rint(_LEFT + (day - first) / (last - first) * (_RIGHT - _LEFT)).astype(int).tolist()

    def y(value: np.ndarray) -> list[int]:
        return np.rint(np.interp(value, levels[[0, -1]], [_BOTTOM, _TOP])).astype(int).tolist()

    trends = ", and its trend (counts/s/R a year)" * any(each.trend for each in satellites)
    parts = [_text(_LEFT, 16, f"TIP sensitivity (counts/s/R){trends}")]
    for level, up in zip(levels, y(levels), strict=True):
        parts += [_path(f"M{_LEFT} {up}H{_RIGHT}", "#ddd", 1), _text(_LEFT - 6, up + 4, f"{level:g}", "end")]
    ticks = np.arange(first, last + 1, math.ceil((last - first).astype(int) / _TICKS))
    parts += [_text(at, _BOTTOM + 20, str(day), "middle") for day, at in zip(ticks, x(ticks), strict=True)]
    for place, each in enumerate(satellites):
        colour, label = _COLOURS[place % len(_COLOURS)], each.name
        dots = sorted(set(zip(x(each.day), y(each.sensitivity), strict=True)))
        parts.append(_path("".join(f"M{at} {up}h0" for at, up in dots), colour, 6 if len(dots) < 100 else 2))
        if trend := each.trend:
            across, ups = x(np.array(trend["day"], "datetime64[D]")), y(np.array(trend["sensitivity"]))
            parts.append(_path(f"M{across[0]} {ups[0]}L{across[1]} {ups[1]}", colour, 2))
            label += f": {trend['slope']:+.1f} ± {trend['uncertainty']:.1f}"
        up = _TOP + 20 * place
        parts += [_path(f"M{_RIGHT + 18} {up}h0", colour, 8), _text(_RIGHT + 28, up + 4, label)]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" font-size="13" '
        'font-family="sans-serif" stroke-linecap="round"><rect width="100%" height="100%" fill="#fff"/>'
        f"{''.join(parts)}</svg>"
    )


def _round_levels(low: float, high: float) -> np.ndarray:
    """Evenly spaced round numbers that span both."""
    least = max(high - low, 1) / _TICKS
    power = 10 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    return step * np.arange(math.floor(low / step), math.floor(high / step) + 2)


def _path(outline: str, colour: str, width: int) -> str:
    return f'<path d="{outline}" stroke="{colour}" stroke-width="{width}"/>'


def _text(x: int, y: int, text: str, anchor: str = "start") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(printable(text))}</text>'
