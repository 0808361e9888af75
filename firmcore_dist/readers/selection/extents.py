"""What statistics tell of a column, without its values."""

from typing import NamedTuple

import pyarrow as pa

from firmcore_dist.readers.types.arrays import Mask


class Extent(NamedTuple):
    """One column in several parts of a table, such as files or row groups: an entry for each."""

    low: pa.Array  # no value is below this; null where that is not known
    high: pa.Array
    may_have_nulls: Mask
    may_have_values: Mask
