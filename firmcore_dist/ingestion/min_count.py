"""The ingest for `--min-count`, which takes the steps twice.

Repeats meet only in the sort, when nodes and layers have their numbers. So the first pass writes
the edges that are repeated, and the second reads those as it would a store. The result has no node
and no layer that only rare rows name.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from firmcore_dist.errors import InputError
from firmcore_dist.ingestion.checks.layers import check_layers
from firmcore_dist.ingestion.scan import Scanned
from firmcore_dist.ingestion.steps import Ingest, ingest_edges, read_rows, write_graph
from firmcore_dist.messages.message import Message
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import some
from firmcore_dist.readers.batches import Batch, Nodes, Split
from firmcore_dist.readers.plan import Plan, even_splits
from firmcore_dist.readers.stores import edge_dataset
from firmcore_dist.readers.tabular.decoder import RowDecoder
from firmcore_dist.store.manifest import Manifest
from firmcore_dist.store.store import Store


def ingest_repeated_edges(job: Ingest, plan: Plan) -> Manifest:
    """Write to the draft the edges with `min_count` rows in a layer, and return the manifest."""
    min_count = job.options.min_count
    first = job._replace(draft=job.work / "repeated", work=job.work / "first")
    scanned = read_rows(first, plan, plan.splits)
    _refuse_shared_layers(plan, scanned)
    stored_layers = [name for names in plan.stores.values() for name in names]
    check_layers(job.board, job.options.every, plan, scanned, stored_layers)
    splits: list[Split] = [_OnlyNodes(plan.splits[index]) for index in scanned.splits_with_nodes]
    left_out = Counter({why: out.rows for why, out in scanned.left_out.items()})
    self_loops = duplicates = 0
    if scanned.rows:  # or else all edges are in stores
        repeated = Store(first.draft, write_graph(first, plan, scanned, min_count))
        if not repeated.graph.edges and not stored_layers:
            raise InputError.of(
                "No edge has {} rows in a layer. Give a lower {min_count}.", min_count
            )
        splits += _edge_splits(job, repeated)
        left_out = Counter(repeated.manifest.source.left_out)
        self_loops, duplicates = repeated.graph.self_loops, repeated.graph.duplicates

    # This plan has nothing to check, as the first pass did that.
    manifest = ingest_edges(job, Plan(splits, None, [], stored_splits=plan.stored_splits))
    left_out += Counter(manifest.source.left_out)
    duplicates += manifest.graph.duplicates
    return replace(
        manifest,
        source=replace(manifest.source, left_out=dict(left_out)),
        graph=replace(manifest.graph, self_loops=self_loops, duplicates=duplicates),
    )


def _edge_splits(job: Ingest, repeated: Store) -> list[Split]:
    names, counts = repeated.layer_names, repeated.layers["edges"].to_pylist()
    if emptied := [name for name, edges in zip(names, counts, strict=True) if not edges]:
        note = Message("Layers that {min_count} leaves no edges in: {}.", some(emptied))
        job.board.post([Notice(note)])
    decoders = {layer: RowDecoder(layer=name) for layer, name in enumerate(names)}
    datasets = [edge_dataset(repeated, decoders)]
    return even_splits(datasets, job.sizes.split_bytes, job.replay.parallelism)


def _refuse_shared_layers(plan: Plan, scanned: Scanned) -> None:
    seen = scanned.layer_names
    for root, names in plan.stores.items():
        if shared := sorted(seen.intersection(names)):
            raise InputError.of(
                "{} has not kept its rare rows, so {min_count} cannot count them with other rows "
                "of the same layers: {}. Give the rows that it was made from.",
                root,
                some(shared),
            )
        seen.update(names)


@dataclass(frozen=True)
class _OnlyNodes:
    """A split's listed nodes, which exist even without edges."""

    split: Split

    def read(self, batch_bytes: int) -> Iterator[Batch]:
        return (batch for batch in self.split.read(batch_bytes) if isinstance(batch, Nodes))
