"""Masks painted in colour: one class for each colour, unless smoothing has mixed them."""

from __future__ import annotations

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Legend, Request
from hsikeras.scene import MAX_CLASSES

_WHITE = 0xFFFFFF
_NOISE = 8  # levels; nobody paints neighbouring classes in colours this close
_LEAST_STEP = 16  # levels between two colours for a third to count as their mixture


def color_name(color: Color) -> str:
    """Classes are named after their colours, so that the masks of other scenes agree with them."""
    return "#" + bytes(color).hex()


def blurred(request: Request, cause: str) -> InputError:
    return InputError(
        f"{request.path} {cause}. A mask that JPEG compression or antialiasing has blurred cannot be read as classes. "
        "Save the original as PNG, drawn with hard edges and resized only by nearest neighbour."
    )


def decode(picture: np.ndarray, opacity: np.ndarray, request: Request) -> tuple[np.ndarray, Legend]:
    """The classes of `(rows, cols, 3)` bytes. Black and transparent pixels are unlabelled."""
    packed = picture.astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    painted_black = ((packed == 0) & (opacity > 0)).any() and ((packed == 0) & (opacity == 0)).any()
    packed[opacity == 0] = 0
    codes, index = np.unique(packed, return_inverse=True)
    index = index.reshape(packed.shape)
    levels = (codes[:, None] >> np.array([16, 8, 0])) & 255
    if len(codes) > MAX_CLASSES or _mixtures(index, levels, noise=True) >= 2:
        raise blurred(request, f"has {len(codes):,} colours, many of them mixtures")
    # A layer may be translucent as a whole, so a brush's soft edge is judged against its own colour.
    strongest = np.zeros(len(codes), opacity.dtype)
    np.maximum.at(strongest, index, opacity)
    is_class = (codes != 0) & ~(levels == request.nodata).all(axis=1)
    values = (np.cumsum(is_class) * is_class).astype(np.int32)[index] * (opacity >= strongest[index] / 2)

    name = request.path.name
    log.info(f"{name} is a colour mask: each colour is a class, and black or transparent is unlabelled.")
    if painted_black:
        log.warning(f"{name} has black on a transparent ground. If black is a class, paint it in another colour.")
    if codes[-1] == _WHITE and is_class[-1] and (codes[0] != 0 or np.mean(packed == _WHITE) > 0.5 < len(codes) - 2):
        log.warning(f"White is a class in {name}. If it is the background, give --label-nodata 255.")
    colors = {i: (red, green, blue) for i, (red, green, blue) in enumerate(levels[is_class].tolist(), 1)}
    return values, Legend({i: color_name(color) for i, color in colors.items()}, colors, by_name=True, painted=True)


def check_sharp(values: np.ndarray, palette: dict[int, Color], request: Request) -> None:
    """For a picture of one band of bytes. Ids may well lie between their neighbours, so this asks for much more."""
    used = np.count_nonzero(np.bincount(values.ravel()))
    levels = np.array([palette.get(value, (value,) * 3) for value in range(256)])
    if used >= 8 and _mixtures(values, levels, noise=False) >= max(6, 0.7 * used):
        raise blurred(request, f"has {used} values, most of them mixtures")


def _mixtures(index: np.ndarray, levels: np.ndarray, *, noise: bool) -> int:
    """How many colours mostly occur between two others that they are a blend of, or beside one almost the same."""
    suspect = np.zeros(index.shape, bool)
    for lines, flags in ((index, suspect), (index.T, suspect.T)):
        before, here, after = lines[:-2], lines[1:-1], lines[2:]
        at = np.nonzero((here != before) | (here != after))
        first, color, last = (levels[part[at]].astype(np.float32) for part in (before, here, after))
        apart = np.abs([color - first, color - last]).max(axis=2)
        step = last - first
        share = ((color - first) * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1)
        on_line = np.abs(first + share[:, None] * step - color).max(axis=1) <= _NOISE / 2
        blend = (
            on_line & (share > 0) & (share < 1) & (apart > 0).all(axis=0) & (np.abs(step).max(axis=1) >= _LEAST_STEP)
        )
        flags[1:-1][at] |= blend | (noise & ((apart > 0) & (apart <= _NOISE)).any(axis=0))
    total, doubted = (np.bincount(pixels, minlength=len(levels)) for pixels in (index.ravel(), index[suspect]))
    return int(np.count_nonzero(doubted > total / 2))
