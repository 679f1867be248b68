"""EdgeKernel's features and its solver in NumPy, so that fitting and cross-validation need no TensorFlow."""

from hsikeras.training._kernel._labelled import LabelledPixels
from hsikeras.training._kernel._sampling import thin

__all__ = ["LabelledPixels", "thin"]
