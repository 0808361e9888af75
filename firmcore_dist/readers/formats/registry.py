"""Every input format. This list feeds `--format`, its help and errors, and recognition.

A format's module has `plan(candidate) -> Dataset`, and `recognises(candidate) -> bool` if its
files can be told without `--format`. A module is imported only when its turn comes, so that the
command line starts quickly.
"""

# Each name's module. A file goes to the first that recognises it, and `csv` takes the rest.
FORMATS = {
    "parquet": "firmcore_dist.readers.lakes.parquet",
    "delta": "firmcore_dist.readers.lakes.delta",
    "multinet": "firmcore_dist.readers.formats.networks.multinet",
    "infomap": "firmcore_dist.readers.formats.networks.infomap",
    "konect": "firmcore_dist.readers.formats.edge_lists.konect",
    "comune": "firmcore_dist.readers.formats.edge_lists.comune",
    "firmcore": "firmcore_dist.readers.formats.edge_lists.paper",
    "muxviz": "firmcore_dist.readers.formats.edge_lists.muxviz",
    "snap": "firmcore_dist.readers.formats.edge_lists.snap",
    "triples": "firmcore_dist.readers.formats.edge_lists.triples",
    "csv": "firmcore_dist.readers.formats.edge_lists.delimited",
}
