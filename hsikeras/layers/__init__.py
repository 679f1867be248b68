"""Convolution, normalisation, attention and kernel layers. Importing them registers them with Keras."""

from hsikeras.layers import _baselines, _pooling  # noqa: F401  (registers the private layers)
from hsikeras.layers._composite import CompositeKernel
from hsikeras.layers._convolution import Conv3D
from hsikeras.layers._edges import EdgeMean, Edges
from hsikeras.layers._gates import ChannelGate, CoordinateAttention, GlobalContext, SpatialGate
from hsikeras.layers._interaction import SAM, SCAM
from hsikeras.layers._normalization import BatchNorm
from hsikeras.layers._self_attention import ChannelSelfAttention, MultiHeadSelfAttention3D, SpatialSelfAttention

__all__ = [
    "SAM",
    "SCAM",
    "BatchNorm",
    "ChannelGate",
    "ChannelSelfAttention",
    "CompositeKernel",
    "Conv3D",
    "CoordinateAttention",
    "EdgeMean",
    "Edges",
    "GlobalContext",
    "MultiHeadSelfAttention3D",
    "SpatialGate",
    "SpatialSelfAttention",
]
