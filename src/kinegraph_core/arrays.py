"""Names for the arrays that pass through the project. Docstrings give their shapes."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
Image: TypeAlias = NDArray[Any]
"""(height, width, 3) uint8, in BGR order."""
Mask: TypeAlias = NDArray[Any]
"""(height, width) uint8: 0 is background and 255 the person. An edge pixel may hold the fraction that is covered."""
