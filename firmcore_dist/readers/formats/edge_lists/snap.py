"""SNAP's temporal networks: rows `u v time`."""

from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.edge_lists.delimited import plan_columns

_COLUMNS = ("source", "target", "time")


def plan(candidate: Candidate) -> Dataset:
    return plan_columns(candidate, "snap", _COLUMNS)
