"""A real S3 server on loopback. Use it with `from tests.s3 import s3_bucket, s3_server  # noqa: F401`."""

import logging
import os
import threading
import uuid

import boto3
import pytest
from moto.server import create_backend_app
from werkzeug.serving import make_server


@pytest.fixture(scope="session")
def s3_server():
    """The server's endpoint."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    # S3 alone: moto's dispatcher among all its services would double the cost of a request.
    server = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()


@pytest.fixture
def s3_bucket(s3_server, monkeypatch):
    """The s3:// URL of a new bucket. The AWS environment, which child processes inherit, points at it."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    environment = {
        "AWS_ENDPOINT_URL": s3_server,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    bucket = f"test-{uuid.uuid4().hex}"
    boto3.Session().client("s3").create_bucket(Bucket=bucket)
    return f"s3://{bucket}"
