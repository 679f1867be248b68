"""What is known of a cube from outside its file, and the order of its axes where the file does not say."""

from __future__ import annotations

from dataclasses import dataclass, field

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._arrays import shape_text

Order = tuple[int, ...]  # the file's axes that hold rows, cols and bands
BANDS_LAST, BANDS_FIRST, BANDS_BETWEEN = _ORDERS = ((0, 1, 2), (1, 2, 0), (0, 2, 1))
_AXES = ("rows", "cols", "bands")


@dataclass(frozen=True)
class Hints:
    """From the user, the labels or a trained model.

    Attributes:
        axes: Their order in the file, as the user gave it.
        grids: The sizes that the labels allow.
        bands: A trained model's band count.
        nodata: The user's fill value, which replaces the file's.
        usual_nodata: A trained model's fill value, which applies if there is no other.
        settled: The arrays whose axes were open to these hints.
    """

    axes: str | None = None
    grids: tuple[tuple[int, ...], ...] = ()
    bands: int | None = None
    nodata: float | None = None
    usual_nodata: float | None = None
    settled: list[str] = field(default_factory=list, compare=False)


def fitting_orders(shape: tuple[int, ...], hints: Hints) -> list[Order]:
    """The axis orders that agree with the labels' size or the model's band count."""
    if len(shape) != 3:
        return []
    return [o for o in _ORDERS if (shape[o[0]], shape[o[1]]) in hints.grids or shape[o[2]] == hints.bands]


def axis_order(
    shape: tuple[int, ...], hints: Hints, name: str, *, usual: Order = BANDS_LAST, customary: bool = False
) -> Order:
    """`customary` says that the format's users keep to the `usual` order, so that assuming it needs no warning."""
    hints.settled.append(name)
    if hints.axes is not None:
        names = [axis.strip().lower() for axis in hints.axes.split(",")]
        if sorted(names) != sorted(_AXES):
            raise InputError(
                f"Cannot read the axes {hints.axes!r}. Give their order in the file, as in bands,rows,cols."
            )
        return tuple(names.index(axis) for axis in _AXES)
    fitting, described = fitting_orders(shape, hints), f"{name} ({shape_text(shape)})"
    if len(fitting) == 1:
        return fitting[0]
    if fitting and usual not in fitting:
        options = " or ".join(f"--axes {_spelt(order)}" for order in fitting)
        raise InputError(f"The axes of {described} can be read in two ways. Choose {options}.")
    square = [order for order in (BANDS_LAST, BANDS_FIRST) if shape[order[0]] == shape[order[1]]]
    order = square[0] if len(square) == 1 and not fitting else usual
    if fitting or order != BANDS_LAST or not (square or customary):
        log.warning(f"Reading {described} as {_spelt(order)}. If that is wrong, give --axes.")
    return order


def _spelt(order: Order) -> str:
    return ",".join(_AXES[order.index(axis)] for axis in range(3))
