"""Colours that readers with any kind of colour blindness can tell apart."""

from functools import cache

import numpy as np

# The first seven are those of Okabe and Ito (2008), and the rest are muted ones of Tol (2021).
DISTINCT = (
    *("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7"),
    *("#332288", "#999933", "#882255"),
)
BESIDE_ORDERED = ("#d55e00", "#f6c7df", "#882255", "#e69f00")
"""For named actions in a picture that also has an ordered scale."""
LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
THE_REST = "#a39b8b"
SHADES = 64
"""An ordered scale has so many steps."""
# Viridis (van der Walt and Smith, 2015) from 0.2 up. Its darkest part is too like a terminal state.
_VIRIDIS = (
    *("#414487", "#355f8d", "#2a788e", "#21918c", "#22a884"),
    *("#44bf70", "#7ad151", "#bddf26", "#fde725"),
)


def ordered(share: float) -> str:
    """From dark at 0 to light at 1."""
    stops, channels = np.linspace(0, 1, len(_VIRIDIS)), np.array([*map(_channels, _VIRIDIS)]).T
    share = round(share * (SHADES - 1)) / (SHADES - 1)
    return "#" + bytes(round(np.interp(share, stops, channel)) for channel in channels).hex()


@cache
def ink_on(colour: str) -> str:
    """Black or white, whichever has the greater contrast by the measure of WCAG 2."""
    luminance = (np.array(_channels(colour)) / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    return "#000000" if luminance > 0.179 else "#ffffff"


def _channels(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))
