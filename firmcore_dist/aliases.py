"""Names for types that every layer uses."""

import os
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# Inside a kernel, int and NumPy's integers are all machine words.
Integer = Any


FilePath = str | os.PathLike[str]
