"""What a recipe needs under plain `model.fit`: its optimiser, loss and callbacks."""

from typing import TYPE_CHECKING

from hsikeras._utils._lazy import lazy_names

if TYPE_CHECKING:
    from hsikeras.training._losses import FocalLoss, LabelledAccuracy
    from hsikeras.training._setup import callbacks, compile_model

__all__ = ["FocalLoss", "LabelledAccuracy", "callbacks", "compile_model"]

__getattr__, __dir__ = lazy_names(
    __name__, {"FocalLoss": "_losses", "LabelledAccuracy": "_losses", "callbacks": "_setup", "compile_model": "_setup"}
)
