"""Compressed files and tarballs, opened as streams and within limits. Nothing is extracted to disk."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, Any

import ncompress

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.names import base_name, identify

# The largest real inputs: 25 MB for one IONEX file; 4 GB and 20,000 members for a level-1 tarball.
MAX_FILE_BYTES = 128 * 2**20
MAX_TARBALL_BYTES = 32 * 2**30
MAX_MEMBERS = 200_000
# Real tarballs shrink to a third at best. The allowance spares small ones that are mostly padding.
MAX_EXPANSION = 200
_EXPANSION_ALLOWANCE_BYTES = 2 * MAX_FILE_BYTES

_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_LZW = b"\x1f\x9d"
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, tarfile.TarError)
_BZ2_DAMAGE = "Invalid data stream"  # bz2 raises a plain OSError.
_TOO_LARGE = f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB a file"


class _Replay(io.RawIOBase):
    """A stream with the bytes that were taken from its start put back; counts what it hands out."""

    def __init__(self, stream: IO[bytes]) -> None:
        # `read` would throw away the bytes before a cut, and with them whole members.
        self._read, self.consumed = getattr(stream, "read1", stream.read), 0
        self.start = b""
        while len(self.start) < tarfile.BLOCKSIZE and (more := self._read(tarfile.BLOCKSIZE)):
            self.start += more
        self._pending = self.start

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._pending:
            piece, self._pending = self._pending[: len(buffer)], self._pending[len(buffer) :]
        else:
            piece = self._read(len(buffer))
        buffer[: len(piece)] = piece
        self.consumed += len(piece)
        return len(piece)


class _Bounded(io.BytesIO):
    def write(self, piece: Any) -> int:
        if self.tell() + len(piece) > MAX_FILE_BYTES:
            raise InputError(_TOO_LARGE)
        return super().write(piece)


class _Header(tarfile.TarInfo):
    """Refuses huge headers, which tarfile would read whole, and damaged ones, which it takes for the end."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except InputError:
            raise
        except (tarfile.HeaderError, ValueError, IndexError, RecursionError) as error:
            if "end of file header" in str(error):
                raise
            raise tarfile.ReadError(str(error)) from error

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        if not self.isfile() and self.size > 2**20:
            raise InputError("a header in the archive is larger than 1 MB")
        return super()._proc_member(archive)  # type: ignore[misc]


def unpack(
    path: str, stream: IO[bytes], wanted: Callable[[str], bool] = lambda name: True
) -> Iterator[InputFile | Rejection]:
    """The file in `stream`, or the `wanted` members if it is a tarball, decompressed.

    Compression is known by content. What cannot be unpacked comes as a `Rejection`; a tarball that
    breaks off yields its whole members first. Errors of the stream itself (OSError) pass through.
    """
    name = base_name(path)
    try:
        packed = _Replay(stream)
        unpacked = _Replay(_decompressed(packed))
        if _is_tar(unpacked.start):
            yield from (_filed(member, name) for member in _members(packed, unpacked, wanted))
        elif re.search(r"\.(tgz|tar(\.\w+)?)$", name, re.I):
            raise InputError("not a tar archive" if unpacked.start else "the file is empty")
        else:
            yield _filed(InputFile(name, _whole(unpacked)), name)
    except InputError as error:
        yield Rejection(name, str(error))
    except _DAMAGE as error:
        yield Rejection(name, f"the archive is cut off or damaged ({error})")
    except OSError as error:
        if str(error) != _BZ2_DAMAGE:
            raise
        yield Rejection(name, f"the archive is damaged ({error})")


def _filed(file: InputFile | Rejection, container: str) -> InputFile | Rejection:
    named = identify(container) or identify(file.name)
    return replace(file, filed_under=named.day) if named and isinstance(file, InputFile) else file


def _is_tar(start: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(start[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return start[257:262] == b"ustar"  # A tarball still, though damaged.
    return True


def _decompressed(packed: _Replay) -> Any:
    for magic, opener in _OPENERS.items():
        if packed.start.startswith(magic):
            return opener(io.BufferedReader(packed, 2**16))
    if not packed.start.startswith(_LZW):
        return packed
    unpacked = _Bounded()
    try:
        ncompress.decompress(io.BytesIO(_whole(packed)), unpacked)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the compressed data are damaged ({error})") from error
    unpacked.seek(0)
    return unpacked


def _whole(stream: _Replay) -> bytes:
    content = _Bounded()
    while piece := stream.read(2**16):
        content.write(piece)
    return content.getvalue()


def _members(
    packed: _Replay, unpacked: _Replay, wanted: Callable[[str], bool]
) -> Iterator[InputFile | Rejection]:
    inflated = 0  # Sparse and compressed members hold more than the archive shows.
    with tarfile.open(fileobj=unpacked, mode="r|", tarinfo=_Header, errors="replace") as archive:
        for count, member in enumerate(iter(archive.next, None), start=1):
            archive.members.clear()  # type: ignore[attr-defined]  # Else memory grows with the archive.
            _check_limits(count, member.offset_data + member.size + inflated, packed.consumed)
            name = base_name(member.name)
            if not member.isfile() or not wanted(name):
                continue
            if member.size > MAX_FILE_BYTES:
                yield Rejection(name, _TOO_LARGE)
            elif content := archive.extractfile(member):
                file = _member(name, content.read())
                size = len(file.content) if isinstance(file, InputFile) else _spent(file)
                inflated += max(0, size - (archive.offset - member.offset_data))
                yield file
    # The checksum of a compressed stream is verified only at its end.
    while unpacked.read(2**16):
        _check_limits(0, unpacked.consumed, packed.consumed)


def _member(name: str, content: bytes) -> InputFile | Rejection:
    if not content.startswith((*_OPENERS, _LZW)):
        return InputFile(name, content)
    try:
        return InputFile(name, _whole(_Replay(_decompressed(_Replay(io.BytesIO(content))))))
    except (InputError, OSError, *_DAMAGE) as error:
        return Rejection(name, f"cannot be decompressed ({error})")


def _spent(rejection: Rejection) -> int:
    return MAX_FILE_BYTES if _TOO_LARGE in rejection.reason else 0


def _check_limits(members: int, unpacked_bytes: int, packed_bytes: int) -> None:
    if members > MAX_MEMBERS:
        raise InputError(f"the archive has more than the limit of {MAX_MEMBERS:,} members")
    if unpacked_bytes > MAX_TARBALL_BYTES:
        raise InputError(f"the archive unpacks to more than the limit of {MAX_TARBALL_BYTES // 2**30} GB")
    if unpacked_bytes > MAX_EXPANSION * packed_bytes + _EXPANSION_ALLOWANCE_BYTES:
        raise InputError(f"the archive unpacks to more than the limit of {MAX_EXPANSION} times its size")
