"""The output folder: Zarr stores, the ledger of days, and the lock that guards both."""

from tasks.store.folder import StoreError
from tasks.store.ledger import DayRecord
from tasks.store.output import Output

__all__ = ["DayRecord", "Output", "StoreError"]
