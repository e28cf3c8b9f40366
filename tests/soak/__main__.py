"""python -m tests.soak disk|s3 KILLS [SEED]. For `s3`, MinIO's server must be on the PATH as `minio`."""

import argparse
import logging
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, nullcontext

import boto3
from botocore.exceptions import BotoCoreError, ClientError

from tests.soak.trial import Trial
from tests.soak.writer import hasten_leases

_KILLS_PER_FOLDER = 50  # so that a first write is among what is killed


@contextmanager
def minio(folder):
    """A bucket on a server of our own, on loopback."""
    if not shutil.which("minio"):
        raise SystemExit("`minio` is not on the PATH. conda-forge has it as minio-server.")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    user, password = "soak", secrets.token_hex(12)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://{address}",
        AWS_ACCESS_KEY_ID=user,
        AWS_SECRET_ACCESS_KEY=password,
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    )
    settings = {
        "MINIO_ROOT_USER": user,
        "MINIO_ROOT_PASSWORD": password,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
    }
    command = [
        "minio",
        "server",
        "--quiet",
        "--address",
        address,
        "--certs-dir",
        f"{folder}/certs",
        f"{folder}/data",
    ]
    with subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.DEVNULL) as server:
        try:
            while not _has_made_bucket():
                if server.poll() is not None:
                    raise SystemExit("MinIO did not start.")
                time.sleep(0.5)
            yield "s3://soak"
        finally:
            server.terminate()


def _has_made_bucket():
    try:
        boto3.Session().client("s3").create_bucket(Bucket="soak")
    except (BotoCoreError, ClientError):
        return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("place", choices=["disk", "s3"])
    parser.add_argument("kills", type=int)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    asked = parser.parse_args()
    total = None
    hasten_leases()
    logging.getLogger("tasks.store").setLevel(logging.ERROR)
    with (
        tempfile.TemporaryDirectory() as folder,
        minio(folder) if asked.place == "s3" else nullcontext(folder) as root,
    ):
        for seed, done in enumerate(range(0, asked.kills, _KILLS_PER_FOLDER), asked.seed):
            print(f"Seed {seed}, after {done} kills", flush=True)
            tally = Trial(f"{root}/{seed}", seed).until(min(_KILLS_PER_FOLDER, asked.kills - done))
            total = total + tally if total else tally
    print(f"No difference from the model on {asked.place}:")
    for name, count in sorted(total.items()):
        print(f"{count:7} {name}")


if __name__ == "__main__":
    main()
