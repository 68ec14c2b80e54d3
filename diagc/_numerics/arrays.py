"""Names for the types of arrays."""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]
Reals = NDArray[np.float64]
