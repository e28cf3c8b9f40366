"""The report as steps of the daily flow: the flow reads and writes, and the workers draw."""

from collections.abc import Sequence

from tasks.parcel import Parcel, step
from tasks.report.pictures import Drawing, Picture, draw_all


@step
def draw(batch: Parcel[Sequence[Drawing]]) -> Parcel[dict[str, Picture]]:
    """Draw some of the report's figures."""
    return Parcel(draw_all(batch.content))
