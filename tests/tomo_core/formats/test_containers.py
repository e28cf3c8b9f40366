import bz2
import gzip
import io
import lzma
import random
import tarfile
import tracemalloc
import zipfile
from datetime import date

import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.archives import tarball
from tomo_core.formats import containers
from tomo_core.formats.containers import unpack
from tomo_core.formats.files import InputFile, Rejection

CHECKED = [gzip.compress, bz2.compress, lzma.compress]
PACKERS = [bytes, lambda content: ncompress.compress(content), *CHECKED]
MEMBERS = {f"file{number}": random.Random(number).randbytes(1500) for number in range(8)}
FILES = [InputFile(*member) for member in MEMBERS.items()]
TAR = tarball(MEMBERS, "w")


def unpacked(content, name="day.tar.gz", **keywords):
    return list(unpack(name, io.BytesIO(content), **keywords))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@given(
    st.lists(
        st.sampled_from([*PACKERS, lambda x: zipped({"a/b": x}), lambda x: tarball({"b": x})]), max_size=3
    )
)
def test_any_layers_of_packing_are_taken_off(layers):
    for content in (TAR, zipped({"folder/": b"", **MEMBERS})):
        for pack in layers:
            content = pack(content)
        assert unpacked(content, "any") == FILES


def test_a_member_is_filed_under_the_day_of_the_nearest_archive(monkeypatch):
    monkeypatch.setattr(containers, "MAX_FILE_BYTES", 2000)  # The inner tarballs are streamed.
    month = tarball({f"ionPrf_2015_00{day}.tar": tarball({"igsg0090.15i": b"1"}, "w") for day in (1, 2)})
    assert [file.filed_under for file in unpacked(month, "ionPrf_2015_031.tgz")] == [
        date(2015, 1, n) for n in (1, 2)
    ]


@given(st.floats(0.001, 0.999), st.integers(1, 255))
def test_a_damaged_zip_never_raises_nor_gives_wrong_bytes(position, flip):
    packed = bytearray(zipped(MEMBERS))
    packed[int(position**0.2 * len(packed))] ^= flip  # Mostly in the list of members.
    assert all(
        isinstance(f, Rejection) or f.content in MEMBERS.values() for f in unpacked(bytes(packed), "x")
    )


def test_zips_that_are_not_read(monkeypatch):
    assert "cut off" in unpacked(zipped(MEMBERS)[:5000], "x")[0].reason
    assert "unpack it first" in unpacked(zipped(MEMBERS, zipfile.ZIP_BZIP2), "x")[0].reason
    sheet = zipped({"[Content_Types].xml": b"<"})
    assert unpacked(sheet, "x.xlsx") == [InputFile("x.xlsx", sheet)]
    monkeypatch.setattr(containers, "_EXPANSION_ALLOWANCE_BYTES", 0)
    assert "times its size" in unpacked(zipped({"a": zipped({"b": bytes(2**22)})}), "x")[-1].reason
    monkeypatch.setattr(containers, "MAX_DEPTH", 1)
    assert "times over" in unpacked(gzip.compress(gzip.compress(b"a")), "x")[0].reason


@given(st.binary(max_size=2000), st.sampled_from(PACKERS))
def test_compression_is_known_by_content(content, pack):
    assert unpacked(pack(b"CDF" + content), "folder/file.gz") == [InputFile("file.gz", b"CDF" + content)]


@pytest.mark.parametrize("pack", PACKERS)
def test_tarballs_yield_their_wanted_members(pack):
    assert unpacked(pack(TAR), "renamed") == FILES
    assert unpacked(pack(TAR), wanted=lambda name: name == "file3") == [FILES[3]]


def test_a_tarball_in_the_oldest_format():
    header = bytearray(TAR[:512])
    header[257:265], header[148:156] = bytes(8), b" " * 8
    header[148:156] = b"%06o\0 " % sum(header)
    assert unpacked(bytes(header) + TAR[512:]) == FILES


def test_member_names_are_only_labels_and_a_bad_member_costs_only_itself():
    members = {"../../a": gzip.compress(b"a"), "b": gzip.compress(b"b")[:-9], "/etc/c\udcff": b""}
    first, second, third = unpacked(tarball(members))
    assert (first, third) == (InputFile("a", b"a"), InputFile("c\N{REPLACEMENT CHARACTER}", b""))
    assert (second.name, "cannot be decompressed" in second.reason) == ("b", True)


@given(st.integers(0, 8 * 2048), st.sampled_from([bytes, lambda tar: gzip.compress(tar, 0)]))
def test_a_cut_tarball_yields_every_whole_member_and_then_says_so(length, pack):
    *files, last = unpacked(pack(TAR)[:length])
    assert isinstance(last, Rejection)
    assert files == FILES[: len(files)]
    assert len(files) >= (length - 32) // 2048


@given(st.floats(0.05, 0.9), st.sampled_from(CHECKED))
def test_damage_is_reported_and_never_raised(position, pack):
    packed = bytearray(pack(TAR))
    packed[int(position * len(packed))] ^= 0xFF
    assert isinstance(unpacked(bytes(packed))[-1], Rejection)


@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (b"<html>", "not a tar archive")])
def test_what_is_no_tarball(content, cause):
    (rejection,) = unpacked(content)
    assert cause in rejection.reason


@pytest.mark.parametrize("pack", PACKERS)
def test_a_file_past_the_size_limit_is_refused(monkeypatch, pack):
    monkeypatch.setattr(containers, "MAX_FILE_BYTES", 10_000)
    assert "limit" in unpacked(pack(bytes(100_000)), "file")[0].reason
    big, small = unpacked(tarball({"big": pack(bytes(100_000)), "small": b"1"}))
    assert ("limit" in big.reason, small.content) == (True, b"1")


@pytest.mark.parametrize(
    ("limit", "value", "members"),
    [
        ("MAX_MEMBERS", 3, MEMBERS),
        ("MAX_TARBALL_BYTES", 5000, MEMBERS),
        ("MAX_TARBALL_BYTES", 10**5, dict.fromkeys("abcdefgh", gzip.compress(bytes(50_000)))),
        ("_EXPANSION_ALLOWANCE_BYTES", 0, {"zeros": bytes(4 * 2**20)}),
    ],
)
def test_a_tarball_past_a_limit_is_refused(monkeypatch, limit, value, members):
    monkeypatch.setattr(containers, limit, value)
    *files, last = unpacked(tarball(members))
    assert len(files) <= 3
    assert "limit" in last.reason


def test_a_huge_header_is_not_read():
    header = tarfile.TarInfo("long")
    header.type, header.size = tarfile.GNUTYPE_LONGNAME, 2**30
    large = tarball({"large": bytes(3 * 2**20)}, "w")[: 512 + 3 * 2**20]
    for before in (b"", large):
        stream = io.BytesIO(before + header.tobuf() + bytes(8 * 2**20))
        *files, last = unpack("day.tar", stream)
        assert len(files) == bool(before) and "larger than 1 MB" in last.reason
        assert stream.tell() < len(before) + 2 * 2**20


def test_a_tarball_is_never_held_whole():
    stream = io.BytesIO(gzip.compress(tarball(dict.fromkeys(map(str, range(200)), bytes(10**5)), "w"), 1))
    tracemalloc.start()
    total = sum(len(file.content) for file in unpack("day.tgz", stream))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (total, peak < total / 10) == (2 * 10**7, True)


def test_a_failing_stream_is_not_blamed_on_the_file(tmp_path):
    with (tmp_path / "file").open("wb") as unreadable, pytest.raises(OSError, match="read"):
        list(unpack("file", unreadable))
