"""The readers of tables, for a file that holds one station or a day that has one table."""

from tomo_core.formats.giro import read_giro_file
from tomo_core.formats.index_tables import IndexDays, table_around


def read_giro(content):
    (station,) = read_giro_file(content).stations
    return station


def read_indices(content, day):
    return IndexDays([table_around(content, day)], day).indices()
