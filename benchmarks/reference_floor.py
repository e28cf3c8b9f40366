"""The least that a day can cost: its inputs unpacked, and its stored bytes written. It prints the seconds."""

import gzip
import sys
import tarfile
import time
from pathlib import Path


def main(source: Path, stored: Path, out: Path) -> None:
    files = [path.read_bytes() for path in stored.rglob("*") if path.is_file()]
    start = time.perf_counter()
    for path in source.iterdir():
        if path.name.endswith(".tar.gz"):
            with tarfile.open(path, "r|gz") as archive:
                for member in archive:
                    archive.extractfile(member).read()
        elif path.suffix == ".gz":
            gzip.decompress(path.read_bytes())
    for number, content in enumerate(files):
        (out / str(number)).write_bytes(content)
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
