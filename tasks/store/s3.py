"""An output folder on S3. The endpoint and the keys come from the standard AWS environment."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from s3fs import S3FileSystem

from tasks.store.folder import Changes, CopyOf, Writer
from tasks.store.lease import Lease
from tasks.store.store_error import explained

_PARALLEL_REQUESTS = 8
_DELETES_PER_REQUEST = 1000
# Without its type, a browser would download a page instead of showing it.
_CONTENT_TYPES = {".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8"}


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
        lease = Lease(self._files, self.url)
        with self._explained("write to"):
            lease.acquire()
        try:
            yield partial(self._write, lease)
        finally:
            lease.release()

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
