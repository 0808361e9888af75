"""Planning a Delta or Iceberg table. The library for its format is imported only then."""

from functools import partial
from importlib.util import find_spec

from firmcore_dist.errors import InputError
from firmcore_dist.options.reading import ReadOptions
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.finding.table_markers import table_formats
from firmcore_dist.readers.tabular.interpretation import Interpreter, interpret_edges
from firmcore_dist.storage.location import Location

_TITLES = {"delta": "a Delta table", "iceberg": "an Iceberg table"}
_LIBRARIES = {"delta": ("deltalake", "pyroaring"), "iceberg": ("pyiceberg",)}


def plan(candidate: Candidate) -> Dataset:
    """Always raise: a plain file was given as a table. Real tables go to `plan_table`."""
    name = str(candidate.options.format)
    log = "_delta_log" if name == "delta" else "metadata folder"
    raise InputError(f"{candidate.file} is not {_TITLES[name]}. Give the folder with the {log}.")


def plan_table(
    location: Location, options: ReadOptions, choose: Interpreter | None = None
) -> tuple[list[Dataset], str]:
    """Make a lake table's datasets, and a string that identifies the table and its version.

    `choose` gives the columns their roles; by default, those of edges.
    """
    name = _format(location, options)
    from firmcore_dist.readers.lakes.snapshots.planning import plan_snapshot

    if name == "delta":
        from firmcore_dist.readers.lakes.delta import open_snapshot
    else:
        from firmcore_dist.readers.lakes.iceberg.scan import open_snapshot

    snapshot = open_snapshot(location, options.snapshot)
    choose = choose or partial(interpret_edges, options=options)
    return [plan_snapshot(snapshot, options, choose)], snapshot.version


def _format(location: Location, options: ReadOptions) -> str:
    """Choose "delta" or "iceberg" for a table. Refuse clashing options, or a missing library."""
    formats = list(table_formats(location))
    name = options.format or formats[0]
    if name not in formats or options.layer_per_file:
        raise InputError.of(
            "{} is {}. Leave out {format} and {layer_per_file=True}.", location, _TITLES[formats[0]]
        )
    if not all(map(find_spec, _LIBRARIES[name])):
        raise InputError(
            f"{location} is {_TITLES[name]}. Install the `{name}` extra of firmcore-dist."
        )
    return name
