"""What every label format takes and gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras.io._source import Source
from hsikeras.scene import Scene


class NoLabelsError(InputError):
    """The file is sound, but nothing was drawn in it. Among several scenes that is no fault."""


class NotOnMapError(Exception):
    """The labels are placed by pixels, so they need the scene itself and not a `StandIn`."""


@dataclass(frozen=True, eq=False, repr=False)
class StandIn(Scene):
    """A map grid that stands for a swath."""

    swath: Scene = field(kw_only=True)


@dataclass(frozen=True)
class Request:
    """A label file and how to read it.

    Attributes:
        source: The file to read, which may have been unpacked from an archive.
        path: The file that the user gave, for messages.
        field: The column or attribute that holds the class.
        nodata: A value that means unlabelled, besides those that the file declares.
        shared: Whether it labels several scenes, and so must itself say where each label belongs.
        rank: Its place, from 1, among several files that are laid over one another; 0 if it is the only one.
    """

    source: Source
    path: Path
    field: str | None = None
    nodata: float | None = None
    shared: bool = False
    rank: int = 0

    def in_pixels(self, scene: Scene, drawn_on: tuple[int, ...] | None = None, *, by_name: bool = False) -> None:
        """Check that pixel coordinates can be meant for this scene.

        `drawn_on` is the size that the file states, and `by_name` whether it names the scene.
        """
        if isinstance(scene, StandIn):
            raise NotOnMapError
        if self.shared and not by_name:
            raise InputError(
                f"{self.path} is placed by pixels, not on a map, so it cannot label several scenes. Give one --labels "
                "for each scene, or a folder of label files named after the scenes."
            )
        if drawn_on is not None and drawn_on != scene.shape[:2]:
            turned = drawn_on[::-1] == scene.shape[:2]
            raise InputError(
                f"The labels in {self.path} were made on {drawn_on[0]}x{drawn_on[1]} pixels, but {scene.name} is "
                f"{scene.shape[0]}x{scene.shape[1]}. "
                + ("Transpose one of them." if turned else "Use labels on the cube's own grid.")
            )


@dataclass(frozen=True)
class Legend:
    """What a file says about its classes.

    Attributes:
        by_name: The file has no ids, so these are ours.
        painted: It is a picture, whose colours may say more than its ids do.
    """

    names: dict[int, str] = field(default_factory=dict)
    colors: dict[int, Color] = field(default_factory=dict)
    by_name: bool = False
    painted: bool = False


class LabelFile(Protocol):
    """A file that has been read, and can be laid on any number of scenes."""

    def place(self, scene: Scene) -> tuple[np.ndarray, Legend]:
        """The class of each of the scene's pixels; all 0 if the labels lie elsewhere."""

    def account(self) -> None:
        """After the last scene: warn of labels that reached none, and fail if that is all of them."""


def which(scenes: list[str]) -> str:
    return scenes[0] if len(scenes) == 1 else f"the {len(scenes)} scenes"


def some(items: list[str], most: int = 6) -> str:
    """A list short enough for a message."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
