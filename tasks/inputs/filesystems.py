"""Local folders and S3 behind fsspec's one interface."""

from pathlib import Path
from typing import Any

import fsspec
from botocore.exceptions import BotoCoreError, ClientError

from tasks.inputs.addresses import scheme
from tasks.inputs.input_settings import InputSettings

# s3fs turns only some of botocore's failures into OSError.
STORAGE_ERRORS = (OSError, BotoCoreError, ClientError)


def filesystem(address: str, settings: InputSettings) -> tuple[Any, str]:
    """The file system of a local or s3:// address, and the path within it."""
    if not scheme(address):
        return fsspec.filesystem("file", auto_mkdir=True), Path(address).expanduser().absolute().as_posix()
    patience = {
        "connect_timeout": settings.timeout_s,
        "read_timeout": settings.timeout_s,
        "retries": {"max_attempts": settings.retries},
    }
    s3 = fsspec.filesystem("s3", use_listings_cache=False, config_kwargs=patience)
    return s3, address.removeprefix("s3://").rstrip("/")
