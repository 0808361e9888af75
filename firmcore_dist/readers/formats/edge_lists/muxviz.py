"""muxViz's extended edge list: rows `node layer node layer weight`."""

from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.edge_lists.delimited import plan_columns

COLUMNS = ("source", "source layer", "target", "target layer", "weight")


def plan(candidate: Candidate) -> Dataset:
    return plan_columns(candidate, "muxviz", COLUMNS)
