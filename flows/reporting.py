"""The last step of a stored day: its report."""

import logging
from datetime import date

from flows.session import Session
from flows.workers import connect
from tasks.credentials import without_credentials
from tasks.report.content import read_content
from tasks.report.page import save_page
from tasks.report.pictures import Picture
from tasks.report.steps import draw

logger = logging.getLogger(__name__)


def report_day(day: date, session: Session) -> str:
    """The page's address. It is empty after a failure, which is only a warning: the day is stored."""
    output = session.settings.output
    try:
        content = read_content(output, day)
        pictures: dict[str, Picture] = {}
        # The workers draw side by side, and leave this process free to fetch and write other days.
        with connect(session, day) as workers:
            shares = min(workers.count, len(content.drawings))
            for drawn in workers.map(draw, [content.drawings[first::shares] for first in range(shares)]):
                pictures |= drawn
        return save_page(output, content, pictures)
    except Exception as error:
        cause = without_credentials(f"{type(error).__name__}: {error}")
        logger.warning(
            "%s is stored, but has no new report (%s). Try `cosmic-tomo report %s`.", day, cause, day
        )
        return ""
