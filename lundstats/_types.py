"""Type aliases shared by every layer."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Names: TypeAlias = Hashable | Sequence[Hashable] | None
