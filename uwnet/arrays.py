"""Array types. Docstrings name the axes and, where it matters, the precision."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint8]  # one bit per element
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Real: TypeAlias = NDArray[np.floating[Any]]
Index: TypeAlias = NDArray[np.signedinteger[Any]]
