"""An output folder on S3. The endpoint and the keys come from the standard AWS environment.

The lock is a lease, and an empty object is a free one. Age is measured on the server's clock, so the
writers' clocks may differ.
"""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from s3fs import S3FileSystem

from tasks.store.folder import Changes, CopyOf, StoreError, Writer, explained, wait_for_lock

LEASE_SECONDS = 30.0
_RENEWALS_PER_LEASE = 6
_CONDITION_FAILED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")
_REFUSES = "refuses an object's own ETag in If-Match, with quotes and without"
_PARALLEL_REQUESTS = 8
_DELETES_PER_REQUEST = 1000
# Without its type, a browser would download a page instead of showing it.
_CONTENT_TYPES = {".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8"}


class Lease:
    """One holding of the lock `name` in the folder at `url`."""

    def __init__(self, files: S3FileSystem, url: str, name: str) -> None:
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

    def is_held(self) -> bool:
        """By anyone."""
        head = self._head()
        return head is not None and not _is_free(head)

    def _take(self) -> bool:
        head = self._head()
        if head is None:
            taken = self._put(self._token(), IfNoneMatch="*")
        elif _is_free(head):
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


def _is_free(head: dict[str, Any]) -> bool:
    now = parsedate_to_datetime(head["ResponseMetadata"]["HTTPHeaders"]["date"])
    return head["ContentLength"] == 0 or (now - head["LastModified"]).total_seconds() > LEASE_SECONDS


class S3Folder:
    """The `Folder` whose lock is a lease. A PUT is atomic by itself."""

    def __init__(self, url: str) -> None:
        self.url = url
        # Other processes change the objects, and the environment may differ from an earlier instance's.
        self._files = S3FileSystem(use_listings_cache=False, skip_instance_cache=True)

    def read(self, paths: Sequence[str]) -> dict[str, bytes]:
        with self._explained("read"), ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
            contents = zip(paths, pool.map(self._get, paths), strict=True)
            return {path: content for path, content in contents if content is not None}

    def names(self, path: str) -> list[str]:
        with self._explained("list"), suppress(FileNotFoundError):
            names = [entry.rpartition("/")[2] for entry in self._files.ls(f"{self.url}/{path}")]
            return [name for name in names if name]  # a console's "folder" is an object without a name
        return []

    def files(self, path: str) -> list[str]:
        root = f"{self.url.removeprefix('s3://')}/"
        with self._explained("list"):
            found = self._files.find(f"{root}{path}/")
        return [name.removeprefix(root) for name in found if not name.endswith("/")]

    def stamps(self, path: str) -> dict[str, str]:
        with self._explained("list"), suppress(FileNotFoundError):
            entries = self._files.ls(f"{self.url}/{path}", detail=True)
            return {each["name"].rpartition("/")[2]: each.get("ETag", "") for each in entries}
        return {}

    @contextmanager
    def locked(self) -> Iterator[Writer]:
        lease = self._acquired(".lock")
        try:
            yield partial(self._write, lease)
        finally:
            lease.release()

    def sign_of_life(self, path: str) -> Callable[[], None]:
        return self._acquired(path).release

    def is_alive(self, path: str) -> bool:
        with self._explained("read"):
            return Lease(self._files, self.url, path).is_held()

    def _acquired(self, path: str) -> Lease:
        lease = Lease(self._files, self.url, path)
        with self._explained("write to"):
            lease.acquire()
        return lease

    def check_writable(self) -> None:
        probe = f".probe-{uuid.uuid4().hex}"
        with self._explained("write to"):
            try:
                Lease(self._files, self.url, probe).check_server()
            finally:
                self._delete([probe])

    def zarr_store(self, path: str) -> Any:
        from zarr.storage import FsspecStore

        # Zarr would open a session of its own for each store, and never close it.
        files = AsyncFileSystemWrapper(self._files, asynchronous=True, skip_instance_cache=True)
        return FsspecStore(files, read_only=True, path=f"{self.url.removeprefix('s3://')}/{path}")

    def _write(self, lease: Lease, stages: Sequence[Changes]) -> None:
        with self._explained("write to"), ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
            for stage in filter(None, stages):
                lease.confirm()
                files = {path: content for path, content in stage.items() if content is not None}
                list(pool.map(self._put, files, files.values()))
                self._delete([path for path in stage if path not in files])

    def _get(self, path: str) -> bytes | None:
        with suppress(FileNotFoundError):
            # One request: a download in parts could mix two versions of an object.
            return self._files.cat_file(f"{self.url}/{path}", max_concurrency=1)
        return None

    def _put(self, path: str, content: bytes | CopyOf) -> None:
        if isinstance(content, CopyOf):
            bucket, key, _ = self._files.split_path(f"{self.url}/{path}")
            source = {"Bucket": bucket, "Key": self._files.split_path(f"{self.url}/{content.path}")[1]}
            self._files.call_s3("copy_object", Bucket=bucket, Key=key, CopySource=source)
        else:
            kind = _CONTENT_TYPES.get(PurePosixPath(path).suffix)
            self._files.pipe_file(f"{self.url}/{path}", content, **({"ContentType": kind} if kind else {}))

    def _delete(self, paths: Sequence[str]) -> None:
        bucket = self._files.split_path(self.url)[0]
        objects = [{"Key": self._files.split_path(f"{self.url}/{path}")[1]} for path in paths]
        for start in range(0, len(objects), _DELETES_PER_REQUEST):
            batch = {"Objects": objects[start : start + _DELETES_PER_REQUEST], "Quiet": True}
            # s3fs's own rm passes over objects that the server refuses to delete.
            if refused := self._files.call_s3("delete_objects", Bucket=bucket, Delete=batch).get("Errors"):
                raise PermissionError(f"{refused[0]['Key']} cannot be deleted: {refused[0]['Code']}")

    def _explained(self, action: str) -> AbstractContextManager[None]:
        # botocore raises ValueError for a malformed endpoint.
        return explained(f"{action} {self.url}", BotoCoreError, ClientError, ValueError)
