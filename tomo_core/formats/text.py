"""The one place where bytes become text."""

import codecs
import re
from dataclasses import dataclass

from tomo_core.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Without a mark, the wide encodings show by where ASCII characters leave zero bytes.
_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "this is a spreadsheet or document; save its table as CSV",  # Other zips are unpacked.
    b"\xd0\xcf\x11\xe0": "this is a spreadsheet or document; save its table as CSV",
    b"{\\rtf": "this is formatted text (RTF); save it as plain text",
    b"7z\xbc\xaf": "this is a 7z archive; unpack it first",
    b"Rar!": "this is a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "this is compressed with zstd; unpack it first",
    b"version https://git-lfs": "this is a pointer of Git LFS; fetch the file with `git lfs pull`",
}
# As XML; or as text, which begins with two lines of forty counts.
_SAO = re.compile(r"<SAORecord|\A(?:(?:  \d| \d\d|\d{3}){40}\n){2}")
_DOS_END_OF_FILE = "\x1a"


@dataclass(frozen=True)
class TextLimit:
    """The most that one kind of text file may hold. Lines count too, as each costs memory however short."""

    what: str
    megabytes: int
    lines: int


def text_lines(content: bytes, limit: TextLimit) -> list[str]:
    """The lines of `decode_text`. A file past its limit is refused before they are made."""
    if other := other_format(content):
        raise InputError(other)
    if len(content) > limit.megabytes * 2**20:
        raise InputError(f"it is larger than the limit of {limit.megabytes} MB for {limit.what}")
    text = decode_text(content)
    if text.count("\n") > limit.lines:
        raise InputError(f"it has more than the limit of {limit.lines:,} lines for {limit.what}")
    return text.split("\n")


def other_format(content: bytes) -> str | None:
    """What the file is and what to do, if it is of a format that is often mistaken for an input."""
    if _SAO.search(decode_text(content[:2048])):
        return "this is an SAO file of a Digisonde; give a table from GIRO or SAO Explorer in its place"
    return next((advice for mark, advice in _OTHER_FORMATS.items() if content.startswith(mark)), None)


def decode_text(content: bytes) -> str:
    """The text in `content`, with plain newlines and spaces, and without byte-order marks and NULs.

    Any bytes decode, so the start of a file may be passed to see what it is. What is not Unicode is taken
    as Windows-1252, which holds Latin-1; other code pages can change names, but no number.
    """
    text = _decode(content).replace("\ufeff", "").replace("\0", "").rstrip(_DOS_END_OF_FILE)
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def is_web_page(text: str) -> bool:
    """Whether `text` is HTML, as servers send for a login or an error in place of the file."""
    start = text[:1000].lstrip().lower()
    return start.startswith("<") and any(
        tag in start for tag in ("<!doctype html", "<html", "<head", "<body")
    )


def _decode(content: bytes) -> str:
    marked = (encoding for mark, encoding in _MARKS.items() if content.startswith(mark))
    if wide := next(marked, None) or _ZERO_BYTES.get(tuple(byte == 0 for byte in content[:4])):
        return content.decode(wide, errors="replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
