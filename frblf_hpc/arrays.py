"""Names for the array types in annotations."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[np.void]
Numbers: TypeAlias = Floats | float

Values: TypeAlias = Mapping[str, Numbers]
"""Parameter values by name. Arrays among them broadcast against each other."""
