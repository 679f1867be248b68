"""A Keras model's layers gathered into the blocks of its diagram."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import keras

from hsikeras._utils._errors import InputError
from hsikeras._utils._internals import Node, nodes_in_order
from hsikeras.layers._base import Attention

_STEP_SUFFIX = re.compile(r"(_bn)?(_conv|_bn|_relu|_mish|_prelu|_concat|_add)$")
_FINISHING = re.compile("Norm|Dropout|Activation|ReLU|ELU|Softmax")  # classes that only finish another layer's output
_WORDS = {
    "Add": "sum",
    "BatchNorm": "batch norm",
    "BatchNormalization": "batch norm",
    "LayerNormalization": "layer norm",
    "SAM": "spectral attention module",
    "SCAM": "spatial and channel attention module",
    "gelu": "GELU",
    "mish": "Mish",
    "relu": "ReLU",
}
_LONGEST_DESCRIPTION = 42


@dataclass(eq=False)
class Block:
    """`operations` are layers and other Keras operations; an input has none."""

    name: str
    shape: tuple[int | None, ...]
    operations: list[Any] = field(default_factory=list)
    sources: list[Block] = field(default_factory=list)

    @property
    def attends(self) -> bool:
        return any(isinstance(one, Attention) or "Attention" in type(one).__name__ for one in self.operations)

    @property
    def main(self) -> list[Any]:
        """The operations other than normalisation, activation and dropout."""
        return [one for one in self.operations if not _FINISHING.search(type(one).__name__)]

    @property
    def learns(self) -> bool:
        return any(getattr(one, "weights", None) for one in self.operations)

    def sizes(self) -> str:
        return _joined(self.shape) or "scalar"

    def description(self) -> str:
        """All its operations if they fit in a line, or else the main ones, or else their number."""
        for chosen in (self.operations, self.main):
            if 0 < len(text := ", ".join(map(_in_words, chosen))) <= _LONGEST_DESCRIPTION:
                return text
        return f"{len(self.operations)} layers" if self.operations else ""


def _joined(sizes: tuple[int | None, ...]) -> str:
    return "\N{MULTIPLICATION SIGN}".join("?" if size is None else str(size) for size in sizes)


def _in_words(operation: Any) -> str:
    """With the activation that the layer applies itself, if any."""
    given = getattr(operation, "activation", None)
    activation = given if isinstance(given, str) else getattr(given, "__name__", "linear")
    words = [] if isinstance(operation, keras.layers.Activation) else [_kind(operation)]
    return ", ".join(words if activation == "linear" and words else [*words, _WORDS.get(activation, activation)])


def _kind(operation: Any) -> str:
    kind = type(operation).__name__
    if isinstance(operation, keras.Model):
        return f"model of {len(operation.layers)} layers"
    if re.fullmatch(r"Conv\dD", kind):
        return f"{_joined(operation.kernel_size)} conv"
    words = re.findall(r"[A-Z]?[a-z]{2,}|[A-Z]+(?![a-z])", re.sub(r"\dD$", "", kind))
    return _WORDS.get(kind) or (kind if "LU" in kind else " ".join(w if w.isupper() else w.lower() for w in words))


def blocks_of(model: Any, detail: int) -> list[Block]:
    """Each block follows those that feed it. Layers that share `detail` leading words of their names share a block."""
    if not (getattr(model, "built", False) and getattr(model, "inputs", None)):
        raise InputError(
            "A diagram needs a Functional model, or a Sequential one that starts with keras.Input. "
            "For a Classifier, give its .model."
        )
    holder = {id(x): Block(x.name if len(model.inputs) > 1 else "input", x.shape[1:]) for x in model.inputs}
    blocks, by_key = list(holder.values()), dict[str, Block]()
    for node in _nodes(model):
        feeding = [holder[id(x)] for x in node.input_tensors if id(x) in holder]
        key = _key(node.operation, detail)
        block = by_key.get(key) if key else None
        # A layer that reads what its block has already passed on would make the diagram a loop.
        if block is None or any(block in _ancestors(source) for source in feeding):
            blocks.append(block := Block(node.operation.name, ()))
            by_key[key] = block
        else:
            block.name = key
        block.shape = node.outputs[0].shape[1:]
        block.operations.append(node.operation)
        block.sources = list(dict.fromkeys([*block.sources, *(source for source in feeding if source is not block)]))
        holder |= {id(x): block for x in node.outputs}
    return _with_finishes_folded(sorted(blocks, key=lambda block: len(_ancestors(block))))


def _nodes(model: Any) -> list[Node]:
    parts = [model] if len(model.outputs) == 1 else [keras.Model(model.inputs, output) for output in model.outputs]
    return list({id(node.outputs[0]): node for part in parts for node in nodes_in_order(part)}.values())


def _key(operation: Any, detail: int) -> str:
    """Empty for a name that Keras made up, such as conv2d_3, which says nothing of where the layer belongs."""
    if re.sub(r"_\d+$|_", "", operation.name) == type(operation).__name__.lower():
        return ""
    return "_".join(_STEP_SUFFIX.sub("", operation.name).split("_")[:detail])


def _ancestors(block: Block) -> set[Block]:
    found, pending = set[Block](), list(block.sources)
    while pending:
        if (source := pending.pop()) not in found:
            found.add(source)
            pending += source.sources
    return found


def _with_finishes_folded(blocks: list[Block]) -> list[Block]:
    """Normalisation, activation and dropout join the single step before them, if nothing else reads it."""
    kept = list(blocks)
    for block in blocks:
        if not block.main and len(block.sources) == 1:
            (source,) = block.sources
            simple = source.operations and len(source.main) <= 1 and not source.attends
            if simple and sum(source in other.sources for other in kept) == 1:
                source.operations += block.operations
                kept.remove(block)
                for other in kept:
                    other.sources = [source if one is block else one for one in other.sources]
    return kept
