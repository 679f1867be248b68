"""Exporting from a user's own `model.fit`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import keras

from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._files import PathLike
from hsikeras._utils._progress import log
from hsikeras.export._versions import check_export, export_model
from hsikeras.preprocessing import Transform


class ExportBest(keras.callbacks.Callback):
    """When training ends, export the best epoch as `export_model` does. The model's own weights are left as they are.

    Args:
        folder: What TF Serving's `--model_base_path` points to.
        transform: The fitted transform that the model's input went through.
        class_ids: Output k stands for the k-th smallest.
        class_names: Class id to name.
        monitor: The logged value that ranks the epochs.
        mode: "min" or "max". "auto" minimises a value with "loss" in its name and maximises any other.

    Attributes:
        path: The version folder that was written, or None before then.
    """

    def __init__(
        self,
        folder: PathLike,
        transform: Transform,
        class_ids: Sequence[int],
        *,
        class_names: Mapping[int, str] | None = None,
        monitor: str = "val_loss",
        mode: str = "auto",
    ) -> None:
        super().__init__()
        if mode not in ("auto", "min", "max"):
            raise unknown("mode", mode, ("auto", "min", "max"))
        self._target, self._class_names, self._monitor = (folder, transform, class_ids), class_names, monitor
        self._sign = 1 if mode == "min" or (mode == "auto" and "loss" in monitor) else -1
        self.path: Path | None = None

    def on_train_begin(self, logs: Any = None) -> None:
        check_export(self.model, *self._target)
        self._best, self._weights = math.inf, None

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        if self._monitor in logs:
            if (value := self._sign * logs[self._monitor]) < self._best:
                self._best, self._weights = value, self.model.get_weights()
        elif epoch == 0:  # no error: with validation_freq, only some epochs have it
            log.warning(f"ExportBest monitors {self._monitor!r}, but this epoch logged only {', '.join(logs)}.")

    def on_train_end(self, logs: Any = None) -> None:
        if self._weights is None:
            raise InputError(
                f"Nothing was exported: no epoch logged a number for {self._monitor!r}. "
                "Pass validation_data to fit, or choose another monitor."
            )
        last = self.model.get_weights()
        self.model.set_weights(self._weights)
        try:
            self.path = export_model(self.model, *self._target, class_names=self._class_names)
        finally:
            self.model.set_weights(last)
