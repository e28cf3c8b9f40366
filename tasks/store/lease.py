"""The writer's lock on S3: one object, taken, renewed and given up by conditional writes.

An empty object is a free lock. Age is measured on the server's clock, so the writers' clocks may differ.
"""

import threading
import uuid
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError
from s3fs import S3FileSystem

from tasks.store.store_error import StoreError
from tasks.store.waiting import wait_for_lock

LEASE_SECONDS = 30.0
_RENEWALS_PER_LEASE = 6
_CONDITION_FAILED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")
_REFUSES = "refuses an object's own ETag in If-Match, with quotes and without"


class Lease:
    """One holding of the lock of the folder at `url`."""

    def __init__(self, files: S3FileSystem, url: str, name: str = ".lock") -> None:
        bucket, key, _ = files.split_path(f"{url}/{name}")
        self._files, self._url, self._object = files, url, {"Bucket": bucket, "Key": key}
        self._owner = uuid.uuid4().hex
        self._etag = ""
        self._quotes: tuple[str, ...] = ('"', "")  # until it is known which the server takes
        self._one_renewal = threading.Lock()
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, name="s3-lease", daemon=True)

    def acquire(self) -> None:
        """Wait until the lock is free or expired, take it, and keep it alive in the background."""
        wait_for_lock(self._take, self._url)
        if self._put(self._token(), IfNoneMatch="*"):
            self._put(b"")
            raise self._unlockable("ignores conditional writes")
        self._renewer.start()

    def check_server(self) -> None:
        """Raise unless the server keeps a lock's conditions. The lease must be on a new object."""
        if not self._put(self._token(), IfNoneMatch="*"):
            raise self._unlockable("refuses to create an object under If-None-Match")
        outdated = self._etag
        if not self._replace(self._token(), outdated):
            raise self._unlockable(_REFUSES)
        if self._replace(self._token(), outdated) or self._put(self._token(), IfNoneMatch="*"):
            raise self._unlockable("ignores conditional writes")

    def confirm(self) -> None:
        """Renew the lease, or raise if another writer has taken it."""
        if not self._renew():
            raise StoreError(f"The lock on {self._url} expired and another run took it. Run again.")

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(OSError, BotoCoreError, ClientError):  # the lease then expires by itself
            self._replace(b"", self._etag)

    def _take(self) -> bool:
        head = self._head()
        if head is None:
            taken = self._put(self._token(), IfNoneMatch="*")
        elif head["ContentLength"] == 0 or _age_seconds(head) > LEASE_SECONDS:
            taken = self._replace(self._token(), head["ETag"])
        else:
            taken = self._is_ours(head)
        # Some servers test and write in two steps, and so may tell two writers at once that they won.
        return taken and self._renew()

    def _renew(self) -> bool:
        with self._one_renewal:
            if self._replace(self._token(), self._etag):
                return True
            # A write whose answer was lost has changed the tag without telling us.
            if not self._is_ours(self._head()):
                return False
            if self._replace(self._token(), self._etag):
                return True
            if self._is_ours(self._head()):  # so no other writer came between
                raise self._unlockable(_REFUSES)
            return False

    def _replace(self, content: bytes, etag: str) -> bool:
        """AWS documents the tag with quotes; Ceph RGW and DigitalOcean Spaces take it only without."""
        for quote in self._quotes:
            if self._put(content, IfMatch=quote + etag.strip('"') + quote):
                self._quotes = (quote,)
                return True
        return False

    def _unlockable(self, cause: str) -> StoreError:
        return StoreError(f"Cannot lock {self._url}: the server {cause}. Upgrade it, or write to a disk.")

    def _keep_renewing(self) -> None:
        while not self._released.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
            with suppress(OSError, BotoCoreError, ClientError, StoreError):  # `confirm` reports what lasts
                self._renew()

    def _is_ours(self, head: dict[str, Any] | None) -> bool:
        if head is None or self._owner not in head["Metadata"].values():
            return False
        self._etag = head["ETag"]
        return True

    def _token(self) -> bytes:
        """New content gives a new tag, so a takeover fails if the owner has renewed meanwhile."""
        return uuid.uuid4().hex.encode()

    def _head(self) -> dict[str, Any] | None:
        with suppress(FileNotFoundError):
            return self._files.call_s3("head_object", **self._object)
        return None

    def _put(self, content: bytes, **condition: str) -> bool:
        request = {"Body": content, "Metadata": {"owner": self._owner}, **self._object, **condition}
        try:
            self._etag = self._files.call_s3("put_object", **request)["ETag"]
        except OSError as error:
            cause = error.__cause__
            if isinstance(cause, ClientError) and cause.response["Error"]["Code"] in _CONDITION_FAILED:
                return False
            raise
        return True


def _age_seconds(head: dict[str, Any]) -> float:
    now = parsedate_to_datetime(head["ResponseMetadata"]["HTTPHeaders"]["date"])
    return (now - head["LastModified"]).total_seconds()
