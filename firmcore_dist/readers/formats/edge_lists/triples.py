"""Knowledge-graph triples: rows `head relation tail`."""

from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.edge_lists.delimited import plan_columns

_COLUMNS = ("head", "relation", "tail")


def plan(candidate: Candidate) -> Dataset:
    return plan_columns(candidate, "triples", _COLUMNS)
