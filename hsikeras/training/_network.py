"""A trained Keras network as a model: mapping with it, calibrating it, and starting another from it."""

from __future__ import annotations

from typing import Any

import keras

from hsikeras._utils._errors import InputError
from hsikeras.models._keras_file import from_bytes, to_bytes
from hsikeras.models._tiles import TilePredictor
from hsikeras.training._streaming import Model, Tiles


class Network(Model):
    def __init__(self, network: keras.Model) -> None:
        self._network = network
        self._tiles: TilePredictor | None = None

    def __reduce__(self) -> Any:
        return _unpickled, to_bytes(self._network)

    @property
    def native(self) -> keras.Model:
        return self._network

    @property
    def parameters(self) -> int:
        return self._network.count_params()

    @property
    def startup(self) -> float:
        return self._tiles.startup if self._tiles else 0

    def tiles(self, *, graded: bool) -> Tiles:
        self._tiles = self._tiles or TilePredictor(self._network)
        return self._tiles

    def scale_temperature(self, factor: float) -> None:
        """In the weights of the softmax layer or, if the network ends otherwise, by standard layers after it."""
        network = self._network
        last = next(layer for layer in reversed(network.layers) if not isinstance(layer, keras.layers.Reshape))
        if _is_head(last) and last.weights:
            for weight in last.weights:
                weight.assign(weight / factor)
        else:
            logits = keras.ops.log(keras.ops.maximum(network.outputs[0], 1e-30)) / factor
            output = keras.layers.Softmax(name="calibrated")(logits)
            self._network, self._tiles = keras.Model(network.inputs[0], output, name=network.name), None


def _unpickled(content: bytes, custom: dict[str, Any]) -> Network:
    return Network(from_bytes(content, custom))


def _is_head(layer: keras.layers.Layer) -> bool:
    """Whether the layer turns features into class probabilities."""
    return getattr(layer, "activation", None) is keras.activations.softmax


def copy_body(source: keras.Model, target: keras.Model) -> None:
    """Copy the weights of every layer but those that give the classes' scores."""
    theirs, ours = ([layer for layer in model.layers if layer.weights] for model in (source, target))
    by_order = len(theirs) == len(ours)  # Keras numbers the layers that have no name of their own anew each time
    for number, layer in enumerate(ours[:-1]):
        if not _is_head(layer):
            match = theirs[number] if by_order else next((other for other in theirs if other.name == layer.name), None)
            if match is None or [w.shape for w in match.weights] != [w.shape for w in layer.weights]:
                raise InputError(
                    f"Cannot start {target.name} from this {source.name} run: the layer {layer.name} differs. "
                    "When fine-tuning, leave the model, its arguments and the patch size as they were."
                )
            layer.set_weights(match.get_weights())
