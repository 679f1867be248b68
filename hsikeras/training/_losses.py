"""A loss and a metric for targets in which -1 marks an unlabelled pixel."""

from __future__ import annotations

from typing import Any

import keras
from keras import ops

from hsikeras.preprocessing._unlabelled import LabelledAccuracy, targets_for

__all__ = ["FocalLoss", "LabelledAccuracy"]


@keras.saving.register_keras_serializable("hsikeras")
class FocalLoss(keras.losses.Loss):
    """`-alpha (1 - p)^gamma log p` (Lin et al. 2017), averaged over the labelled pixels of a batch.

    Targets are class indices, one per patch or one per pixel; negative ones are ignored. Predictions are probabilities.
    """

    def __init__(self, gamma: float = 2.0, alpha: float = 0.5, name: str = "focal_loss", **kwargs: Any) -> None:
        super().__init__(name=name, **kwargs)
        self.gamma, self.alpha = gamma, alpha

    def call(self, y_true: Any, y_pred: Any) -> Any:
        targets = targets_for(y_true, y_pred)
        labelled = ops.cast(targets >= 0, y_pred.dtype)
        p = ops.sum(y_pred * ops.one_hot(ops.maximum(targets, 0), y_pred.shape[-1], dtype=y_pred.dtype), axis=-1)
        epsilon = keras.config.epsilon()
        losses = -self.alpha * ops.power(ops.maximum(1 - p, epsilon), self.gamma) * ops.log(p + epsilon)
        # Keras averages over all pixels; this factor turns that into the mean over the labelled ones.
        return losses * labelled * ops.cast(ops.size(labelled), y_pred.dtype) / ops.maximum(ops.sum(labelled), 1)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "gamma": self.gamma, "alpha": self.alpha}
