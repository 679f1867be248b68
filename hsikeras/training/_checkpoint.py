"""Everything that an interrupted run needs to go on exactly as if it had not stopped."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Any

import keras
import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import atomic, read_arrays

_SECONDS_BETWEEN_SAVES = 10
_STOPPER_STATE = ("best", "best_epoch", "wait")


def stored_identity(file: Path) -> str | None:
    """Of the run that wrote this checkpoint; None if there is none."""
    if not file.exists():
        return None
    with read_arrays(file, "a checkpoint", "Delete it to start again.") as arrays:
        return json.loads(str(arrays["state"]))["identity"]


class Checkpoint(keras.callbacks.Callback):
    """Keeps the history and, given a file, saves and restores weights, optimiser, dropout state and early stopping.

    List it after the early stopping, which resets itself when training begins.
    """

    def __init__(
        self, file: Path | None, identity: str, epochs: int, stopper: keras.callbacks.EarlyStopping | None
    ) -> None:
        super().__init__()
        self._file, self._identity, self._epochs, self._stopper = file, identity, epochs, stopper
        self._saved_at = time.monotonic()
        self._arrays: dict[str, np.ndarray] = {}
        self._state: dict[str, Any] = {"history": [], "finished": False, "stopper": {}}
        if file is not None and file.exists():
            self._read(file)
        self.history: list[dict[str, float]] = self._state["history"]

    @property
    def finished(self) -> bool:
        return self._state["finished"]

    def _read(self, file: Path) -> None:
        with read_arrays(file, "a checkpoint", "Delete it to start again.") as arrays:
            self._arrays, self._state = arrays, json.loads(str(arrays["state"]))
        if self._state["identity"] != self._identity:
            raise InputError(
                f"The checkpoint {file} was made with another scene, split, seed or recipe. "
                "Resume with the same arguments as before, or start again in another folder."
            )

    def _variables(self) -> list[keras.Variable]:
        return [*self.model.variables, *self.model.optimizer.variables]

    def _stored(self, prefix: str) -> list[np.ndarray]:
        return [array for name, array in self._arrays.items() if name.startswith(prefix)]

    def on_train_begin(self, logs: Any = None) -> None:
        if not self._arrays:
            return
        # Keras's versions put Nadam's one scalar before or after its arrays, and agree on every other order.
        ordered = (sorted(items, key=lambda x: x.ndim > 0) for items in (self._variables(), self._stored("variable")))
        for variable, value in zip(*ordered, strict=True):
            variable.assign(value)
        if self._stopper is not None:
            vars(self._stopper).update(self._state["stopper"], best_weights=self._stored("best") or None)
        self._arrays = {}

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._epoch_began = time.monotonic()

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        now = time.monotonic()
        self.history.append(
            {"epoch": epoch + 1, **{k: float(v) for k, v in logs.items()}, "seconds": now - self._epoch_began}
        )
        finished = bool(self.model.stop_training or epoch + 1 >= self._epochs)
        if self._file is None or not (finished or now - self._saved_at >= _SECONDS_BETWEEN_SAVES):
            return
        arrays: dict[str, Any] = {f"variable{i}": v.numpy() for i, v in enumerate(self._variables())}
        state = {"identity": self._identity, "history": self.history, "finished": finished, "stopper": {}}
        if self._stopper is not None:
            arrays |= {f"best{i}": weight for i, weight in enumerate(self._stopper.best_weights or ())}
            state["stopper"] = {name: getattr(self._stopper, name) for name in _STOPPER_STATE}
        with atomic(self._file) as draft, draft.open("wb") as file:
            np.savez(file, state=json.dumps(state), **arrays)
        self._saved_at = time.monotonic()
