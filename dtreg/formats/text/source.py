"""Files as people save them, turned into text with one kind of line ending."""

import codecs
import os
import re
import sys
from typing import BinaryIO, NamedTuple

from dtreg.runtime.errors import InputError
from dtreg.runtime.warnings import warn

MAX_FILE_BYTES = 256 * 2**20
STANDARD_INPUT = "<stdin>"

_CHUNK_BYTES = 2**20
_SNIFFED = 4096
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
WIDE_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTE_ORDER_MARKS = (*WIDE_BYTE_ORDER_MARKS, (codecs.BOM_UTF8, "utf-8-sig"))
_SIGNATURES = (
    (b"\x1f\x8b", "a gzip archive; unpack it first"),
    (b"\xfd7zXZ", "an xz archive; unpack it first"),
    (b"PK\x03\x04", "a zip archive or an office document; save it as plain text"),
    (b"%PDF-", "a PDF document; save it as plain text"),
    (b"{\\rtf", "an RTF document; save it as plain text"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


class UnreadableError(InputError):
    """There is no text to be had from the file."""


class Source(NamedTuple):
    """A text, and the name by which messages call it."""

    name: str
    text: str


def read_source(path: str | os.PathLike[str]) -> Source:
    """Read a file, or standard input for '-'."""
    name = STANDARD_INPUT if path == "-" else os.fspath(path)
    return Source(name, decode_bytes(read_bytes(path), name))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or of standard input for '-', up to the size limit."""
    name = STANDARD_INPUT if path == "-" else os.fspath(path)
    try:
        if path == "-":
            if sys.stdin is None:
                raise UnreadableError(f"{name}: standard input is closed")
            return _read_limited(sys.stdin.buffer, name)
        if os.path.isdir(path):
            raise UnreadableError(f"{name}: is a directory, not a file")
        with open(path, "rb") as stream:
            _check_size(os.fstat(stream.fileno()).st_size, name)
            return _read_limited(stream, name)
    except UnreadableError:
        raise
    except FileNotFoundError:
        raise UnreadableError(f"{name}: no such file") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise UnreadableError(f"{name}: cannot be read: {reason}") from None


def decode_bytes(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed."""
    _check_size(len(data), name)
    for signature, description in _SIGNATURES:
        if data.startswith(signature):
            raise UnreadableError(f"{name}: not a text file but {description}")
    text = _decode(data, name)
    if not text or text.isspace():
        raise UnreadableError(f"{name}: the input is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _read_limited(stream: BinaryIO, name: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        _check_size(size, name)
    return b"".join(chunks)


def _check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise UnreadableError(f"{name}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def _decode(data: bytes, name: str) -> str:
    marked = _marked_encoding(data)
    try:
        text, guessed = data.decode(marked or "utf-8"), False
    except UnicodeDecodeError as error:
        if marked:
            raise UnreadableError(
                f"{name}: starts as {marked.removesuffix('-sig').upper()} text, but is binary, "
                f"damaged or cut short at byte {error.start}"
            ) from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text or _CONTROL.search(text, 0, _SNIFFED):
        raise UnreadableError(f"{name}: is a binary file, not text")
    if guessed:
        warn(f"{name}: is not UTF-8, so it was read as Windows-1252")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:_SNIFFED:2].count(0), data[1:_SNIFFED:2].count(0)
    if max(even, odd) > min(len(data), _SNIFFED) / 6 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
