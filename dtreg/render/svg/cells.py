"""A table of coloured cells, in few bytes: as runs along each row, or else as an embedded PNG."""

import base64
import struct
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from dtreg.render.pictures.scales import Places

# A run takes at most 20 bytes, and a cell of a PNG at most 1.4.
MOST_RUNS = 20_000


def cell_elements(shades: Places, palette: Sequence[str]) -> Iterator[str]:
    """Each cell is a unit square, and the first row is on top. `palette` has up to 256 colours."""
    begins = np.ones(shades.shape, bool)
    begins[:, 1:] = shades[:, 1:] != shades[:, :-1]
    if begins.sum() > MOST_RUNS:
        yield _image(shades, palette)
        return
    rows, columns = np.nonzero(begins)
    lengths, own = np.diff(np.flatnonzero(begins), append=shades.size), shades[begins]
    for shade in np.flatnonzero(np.bincount(own)).tolist():
        y, x, length = (each[own == shade] for each in (rows, columns, lengths))
        moves = np.diff(x, prepend=0), np.diff(y, prepend=0), length
        path = "".join(f"m{dx} {dy}h{n}v1h-{n}z" for dx, dy, n in np.column_stack(moves).tolist())
        yield f'<path fill="{palette[shade]}" d="{path}"/>'


def _image(shades: Places, palette: Sequence[str]) -> str:
    def chunk(kind: bytes, content: bytes) -> bytes:
        check = struct.pack(">I", zlib.crc32(kind + content))
        return struct.pack(">I", len(content)) + kind + content + check

    height, width = shades.shape
    unfiltered = np.pad(shades.astype(np.uint8), ((0, 0), (1, 0))).tobytes()
    png = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">II5B", width, height, 8, 3, 0, 0, 0))
    png += chunk(b"PLTE", bytes.fromhex("".join(colour[1:] for colour in palette)))
    png += chunk(b"IDAT", zlib.compress(unfiltered, 9)) + chunk(b"IEND", b"")
    return (
        f'<image width="{width}" height="{height}" style="image-rendering:pixelated" '
        f'href="data:image/png;base64,{base64.b64encode(png).decode()}"/>'
    )
