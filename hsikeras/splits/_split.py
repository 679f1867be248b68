"""The Split and the checks that every sampling rule shares."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike, read_arrays, write_arrays
from hsikeras.scene import as_labels, ids_in


@dataclass(frozen=True, eq=False, repr=False)
class Split:
    """Three disjoint label maps, each 0 outside its set.

    Attributes:
        train: The pixels that fit the weights.
        val: The pixels that choose the epoch. May be all 0.
        test: The pixels that are scored.
        blocks: For a block split, the `(top, left, side)` of each training block; otherwise None.
    """

    train: np.ndarray
    val: np.ndarray
    test: np.ndarray
    blocks: np.ndarray | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("train", "val", "test"):
            object.__setattr__(self, name, as_labels(getattr(self, name)))
        if not self.train.shape == self.val.shape == self.test.shape:
            raise InputError(
                f"A split's maps must have one shape, not {self.train.shape}, {self.val.shape} and {self.test.shape}."
            )
        shared = np.count_nonzero((self.train > 0).astype(np.int8) + (self.val > 0) + (self.test > 0) > 1)
        if shared:
            raise InputError(
                f"{shared} pixels are in more than one of the training, validation and test sets, which would inflate "
                "the score. Take them out of all but one."
            )

    @property
    def untested(self) -> tuple[int, ...]:
        """The ids of classes that have training pixels but no test pixels."""
        return tuple(sorted(set(ids_in(self.train)) - set(ids_in(self.test))))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the maps to an .npz file."""
        write_arrays(path, vars(self), overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Split:
        """Read what `save` wrote, such as a run's split.npz."""
        with read_arrays(path, "a saved split", "Use a run folder's split.npz.") as file:
            return cls(file["train"], file["val"], file["test"], blocks=file.get("blocks"))

    def __repr__(self) -> str:
        train, val, test = (np.count_nonzero(part) for part in (self.train, self.val, self.test))
        return f"Split({train} training, {val} validation, {test} test pixels)"


def pixels_by_class(labels: np.ndarray) -> dict[int, np.ndarray]:
    """Each class's flat pixel indices."""
    labelled = np.flatnonzero(labels)
    if not labelled.size:
        raise InputError("No pixel is labelled: the label map is 0 everywhere. Check that it is the right file.")
    values = labels.ravel()[labelled]
    return {int(i): labelled[values == i] for i in np.unique(values)}


def only(labels: np.ndarray, pixels: list[np.ndarray]) -> np.ndarray:
    """The label map with nothing but these flat indices left."""
    chosen = np.concatenate([np.empty(0, np.intp), *pixels])
    kept = np.zeros(labels.size, np.int32)
    kept[chosen] = labels.ravel()[chosen]
    return kept.reshape(labels.shape)


def check_shares(train: float, val: float, *, disjoint: bool = True) -> None:
    if not (0 < train < 1 and 0 <= val < 1) or (disjoint and train + val >= 1):
        raise InputError(
            f"Shares of {train} for training and {val} for validation leave no valid split. Give fractions of each "
            "class that leave some for testing, such as 0.1 for 10%."
        )
