"""Compressed files, tarballs and zips, opened as streams within limits. Nothing is extracted to disk."""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import ncompress

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.formats.names import base_name, identify

# The largest real inputs: 25 MB for one IONEX file; 4 GB and 20,000 members for a level-1 tarball.
MAX_FILE_BYTES = 128 * 2**20
# Madrigal's daily grid has a row for each of some millions of cells.
_MAX_TEC_GRID_BYTES = 400 * 2**20
MAX_TARBALL_BYTES = 32 * 2**30
MAX_MEMBERS = 200_000
# Real tarballs shrink to a third at best. The allowance spares small ones that are mostly padding.
MAX_EXPANSION = 200
_EXPANSION_ALLOWANCE_BYTES = 2 * MAX_FILE_BYTES
# Layers of packing. A zip of compressed tarballs of compressed files has four.
MAX_DEPTH = 8
# A zip's list of members is read whole. This holds the most members that are allowed.
_MAX_ZIP_LIST_BYTES = 32 * 2**20
_MAX_TAR_HEADER_BYTES = 2**20

_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_LZW = b"\x1f\x9d"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# The first member of a spreadsheet or document, which is a zip too.
_OFFICE = re.compile(rb"\[Content_Types\]\.xml|_rels/|docProps/|xl/|word/|mimetype")
_ZIP_NAME_AT = 30
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_TAR_NAME = re.compile(r"\.(tgz|tar(\.\w+)?)$", re.I)
_BZ2_DAMAGE = "Invalid data stream"  # bz2 raises a plain OSError.
_TOO_LARGE = "unpacks to more than the limit of {} MB a file"

_Files = Iterator[InputFile | Rejection]


class _PastLimit(InputError):
    """Ends the whole archive, where other faults cost one member."""


@dataclass
class _Budget:
    """The work that one input has caused, at all depths."""

    packed_bytes: int = 0
    unpacked_bytes: int = 0
    members: int = 0

    def spend(self, unpacked_bytes: int = 0, *, packed_bytes: int = 0, members: int = 0) -> None:
        self.packed_bytes += packed_bytes
        self.unpacked_bytes += unpacked_bytes
        self.members += members
        if self.members > MAX_MEMBERS:
            raise _PastLimit(f"the archive has more than the limit of {MAX_MEMBERS:,} members")
        if max(self.unpacked_bytes, self.packed_bytes) > MAX_TARBALL_BYTES:
            raise _PastLimit(f"the archive unpacks to more than the limit of {MAX_TARBALL_BYTES // 2**30} GB")
        if self.unpacked_bytes > MAX_EXPANSION * self.packed_bytes + _EXPANSION_ALLOWANCE_BYTES:
            raise _PastLimit(f"the archive unpacks to more than the limit of {MAX_EXPANSION} times its size")


class _Replay(io.RawIOBase):
    """A stream with the bytes that were taken from its start put back; tells `count` what it hands out."""

    def __init__(self, stream: Any, count: Callable[[int], None] = lambda size: None) -> None:
        # `read` would throw away the bytes before a cut, and with them whole members.
        self._read, self._count = getattr(stream, "read1", stream.read), count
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
        self._count(len(piece))
        return len(piece)


class _Bounded(io.BytesIO):
    def __init__(self, name: str = "") -> None:
        super().__init__()
        is_grid = (named := identify(name)) and named.kind is Kind.GROUND_TEC
        self._limit = _MAX_TEC_GRID_BYTES if is_grid else MAX_FILE_BYTES

    def write(self, piece: Any) -> int:
        if self.tell() + len(piece) > self._limit:
            raise InputError(_TOO_LARGE.format(self._limit // 2**20))
        return super().write(piece)


class _Header(tarfile.TarInfo):
    """Refuses a damaged header, which tarfile would take for the end."""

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


class _TarSource:
    """A stream that ends soon after the last known member: tarfile would read a huge header whole."""

    def __init__(self, stream: _Replay) -> None:
        self._stream, self._position, self.member_end = stream, 0, 0

    def read(self, size: int) -> bytes:
        if self._position > self.member_end + _MAX_TAR_HEADER_BYTES:
            raise InputError("a header in the archive is larger than 1 MB")
        piece = self._stream.read(size) or b""
        self._position += len(piece)
        return piece


class _ZipSource:
    """A seekable stream that refuses the one huge read with which zipfile takes in a list of members."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.tell, self.seekable = stream, stream.tell, stream.seekable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if offset < 0 and whence == io.SEEK_SET:
            raise zipfile.BadZipFile("a member lies before its start")
        return self._stream.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        if size > _MAX_ZIP_LIST_BYTES:
            raise _PastLimit(f"the archive's list is longer than for the limit of {MAX_MEMBERS:,} members")
        return self._stream.read(size)


def unpack(path: str, stream: IO[bytes], wanted: Callable[[str], bool] = lambda name: True) -> _Files:
    """The file in `stream`, or the `wanted` members of an archive and of those within it, decompressed.

    Packing is known by content. What cannot be unpacked comes as a `Rejection`; a tarball that
    breaks off yields its whole members first. Errors of the stream itself (OSError) pass through.
    """
    name, budget = base_name(path), _Budget()
    opener = _Opener(wanted, budget)
    try:
        packed = _Replay(stream, lambda size: budget.spend(packed_bytes=size))
        if _is_zip(packed.start) and stream.seekable():
            budget.spend(packed_bytes=stream.seek(0, io.SEEK_END))
            files = opener.zip_members(stream, depth=0)
        else:
            files = opener.contents(name, packed, depth=0)
        yield from (_filed(_filed(file, name), file.name) for file in files)
    except InputError as error:
        yield Rejection(name, str(error))
    except _DAMAGE as error:
        yield Rejection(name, f"the archive is cut off or damaged ({error})")
    except OSError as error:
        if str(error) != _BZ2_DAMAGE:
            raise
        yield Rejection(name, f"the archive is damaged ({error})")


@dataclass(frozen=True)
class _Opener:
    wanted: Callable[[str], bool]
    budget: _Budget

    def contents(self, name: str, stream: _Replay, depth: int) -> _Files:
        """Takes off one layer of packing after another."""
        if depth > MAX_DEPTH:
            raise InputError(f"it is packed more than the limit of {MAX_DEPTH} times over")
        if _is_tar(stream.start):
            yield from self._tar_members(stream, depth)
        elif stream.start.startswith((*_OPENERS, _LZW)):
            yield from self.contents(name, _Replay(_decompressed(stream), self.budget.spend), depth + 1)
        elif _is_zip(stream.start):
            yield from self.zip_members(io.BytesIO(_whole(stream)), depth)
        elif _TAR_NAME.search(name):
            raise InputError("not a tar archive" if stream.start else "the file is empty")
        else:
            yield InputFile(name, _whole(stream, name))

    def zip_members(self, stream: IO[bytes], depth: int) -> _Files:
        try:
            archive = zipfile.ZipFile(_ZipSource(stream))
        except (NotImplementedError, UnicodeError, struct.error) as error:
            raise zipfile.BadZipFile(error) from error
        self.budget.spend(members=len(archive.filelist))
        for member in archive.filelist:
            name = base_name(member.filename)
            if not name or not self.wanted(name):
                continue
            # zipfile would inflate the other methods without bound.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                yield Rejection(name, "its zip archive has a password or an unusual method; unpack it first")
                continue
            try:
                with archive.open(member) as content:
                    yield from self._member(name, _Replay(content, self.budget.spend), depth)
            except (NotImplementedError, UnicodeError, *_DAMAGE) as error:
                yield Rejection(name, f"cannot be decompressed ({error})")

    def _tar_members(self, stream: _Replay, depth: int) -> _Files:
        source: Any = _TarSource(stream)
        with tarfile.open(fileobj=source, mode="r|", tarinfo=_Header, errors="replace") as archive:
            for member in iter(archive.next, None):
                archive.members.clear()  # type: ignore[attr-defined]  # Else memory grows with the archive.
                self.budget.spend(member.size if member.issparse() else 0, members=1)
                source.member_end = member.offset_data + member.size * member.isfile()
                name = base_name(member.name)
                if not member.isfile() or not self.wanted(name):
                    continue
                content = archive.extractfile(member)
                if member.size <= MAX_FILE_BYTES and content:
                    # Read first, so that a cut in the tarball is not blamed on the member.
                    yield from self._member(name, _Replay(io.BytesIO(content.read())), depth)
                elif _TAR_NAME.search(name):
                    yield from self._member(name, _Replay(content), depth)
                else:
                    yield Rejection(name, _TOO_LARGE.format(MAX_FILE_BYTES // 2**20))
        # The checksum of a compressed stream is verified only at its end.
        while stream.read(2**16):
            pass

    def _member(self, name: str, stream: _Replay, depth: int) -> _Files:
        try:
            for file in self.contents(name, stream, depth + 1):
                yield file if file.name == name else _filed(file, name)
        except _PastLimit:
            raise
        except InputError as error:
            yield Rejection(name, str(error))
        except (OSError, *_DAMAGE) as error:
            if not isinstance(error, _DAMAGE) and str(error) != _BZ2_DAMAGE:
                raise
            yield Rejection(name, f"cannot be decompressed ({error})")


def _filed(file: InputFile | Rejection, name: str) -> InputFile | Rejection:
    """With the day in `name`, unless it has one from an archive further in."""
    if isinstance(file, Rejection) or file.filed_under or not (named := identify(name)):
        return file
    return replace(file, filed_under=named.day)


def _is_zip(start: bytes) -> bool:
    return start.startswith(_ZIP) and not _OFFICE.match(start, _ZIP_NAME_AT)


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
    unpacked = _Bounded()
    try:
        ncompress.decompress(io.BytesIO(_whole(packed)), unpacked)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the compressed data are damaged ({error})") from error
    unpacked.seek(0)
    return unpacked


def _whole(stream: _Replay, name: str = "") -> bytes:
    content = _Bounded(name)
    while piece := stream.read(2**16):
        content.write(piece)
    return content.getvalue()
