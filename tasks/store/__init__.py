"""The output folder: Zarr stores, the ledger of days, and the lock that guards both."""

from tasks.store.ledger import DayRecord
from tasks.store.output import Output
from tasks.store.store_error import StoreError

__all__ = ["DayRecord", "Output", "StoreError"]
