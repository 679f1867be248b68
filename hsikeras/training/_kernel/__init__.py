"""EdgeKernel in NumPy, so that fitting, cross-validation and mapping need no TensorFlow."""
