"""Lake tables, whose logs say which files and rows count."""

from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.lakes.delta import plan_delta
from firmcore_dist.readers.options import InputOptions
from firmcore_dist.storage.location import Location


def plan_table(location: Location, options: InputOptions) -> tuple[list[Dataset], str]:
    """The table's datasets, and its identity and version."""
    return plan_delta(location, options)
