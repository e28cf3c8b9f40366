import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.formats.text import decode_text

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "latin-1", "cp1252", *WIDE])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings_give_the_same_text(encoding, ending):
    assert decode_text(f"# Tromsø{ending}69.6°{ending}".encode(encoding)) == "# Tromsø\n69.6°\n"


@given(st.binary())
def test_any_bytes_decode(content):
    assert "\r" not in decode_text(content)
