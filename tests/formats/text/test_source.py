import gzip

import pytest

from dtreg.formats.text import source
from dtreg.formats.text.source import decode_bytes, read_source
from dtreg.runtime.errors import InputError, InputWarning

TEXT = "(variables (größe\xa0a b))\n// it’s – fine\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_only_line_endings_change(encoding, newline):
    assert decode_bytes(TEXT.replace("\n", newline).encode(encoding), "f") == TEXT


def test_a_code_page_is_a_guess_and_says_so():
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert decode_bytes(TEXT.encode("cp1252"), "f") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (bytes(100), "binary"),
        (gzip.compress(b"(variables)", mtime=0), "gzip"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        decode_bytes(data, "f")


def test_paths_without_a_file(tmp_path):
    with pytest.raises(InputError, match="is a directory"):
        read_source(tmp_path)
    with pytest.raises(InputError, match="absent: no such file"):
        read_source(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot be read"):
        read_source("a\0b")


def test_a_file_past_the_size_limit(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(source.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_source(tmp_path / "huge")
