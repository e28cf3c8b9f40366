"""The daily report: one self-contained page, made from the stores and the ledger alone."""

from datetime import date

from tasks.report.content import read_content
from tasks.report.page import save_page
from tasks.report.pictures import draw_all
from tasks.store import Output

__all__ = ["write_report"]


def write_report(output: Output, day: date) -> str:
    """Read, draw and save in this process. Returns the page's address."""
    content = read_content(output, day)
    return save_page(output, content, draw_all(content.drawings))
