"""The kinds of array that annotations name."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Matrix = NDArray[np.complex128]  # also a stack of matrices, or any other complex array
Integers = NDArray[np.intc]  # as compiled code takes them
Indices = NDArray[np.intp]
