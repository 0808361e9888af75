"""Reading an input without the rest of the pipeline."""

import pickle
from collections import Counter
from dataclasses import dataclass, field

import pyarrow as pa

from firmcore_dist.readers.batches import Edges, Nodes
from firmcore_dist.readers.plan import Plan, plan_input


@dataclass
class Read:
    edges: list = field(default_factory=list)  # (source, target, layer), all as text
    nodes: dict = field(default_factory=dict)  # labels by id
    left_out: Counter = field(default_factory=Counter)
    examples: list = field(default_factory=list, compare=False)
    plan: Plan | None = field(default=None, compare=False, repr=False)

    @property
    def notes(self):
        return "\n".join(self.plan.reading + self.plan.warnings)


def plan(edges, split_bytes=2**24, parallelism=1, **options):
    return plan_input(edges, options, split_bytes=split_bytes, parallelism=parallelism)


def read(edges, split_bytes=2**24, batch_bytes=2**16, **options):
    """Everything that the splits yield, checked against what ingest relies on."""
    result = Read(plan=plan(edges, split_bytes, **options))
    for split in result.plan.splits:
        split = split.compute(scheduler="sync") if hasattr(split, "compute") else split
        for batch in pickle.loads(pickle.dumps(split)).read(batch_bytes):
            if isinstance(batch, Edges):
                sources, layer = _text(batch.source), batch.layer
                layers = [layer] * len(sources) if isinstance(layer, str) else _text(layer)
                result.edges += zip(sources, _text(batch.target), layers, strict=True)
            elif isinstance(batch, Nodes):
                labels = batch.label.to_pylist() if batch.label else [None] * len(batch.node)
                result.nodes.update(zip(_text(batch.node), labels, strict=True))
            else:
                result.left_out[batch.reason] += batch.rows
                result.examples.append(batch.example)
    return result


def edges(text):
    """`a b x; c d y` as the tuples that `read` gives."""
    return [tuple(edge.split()) for edge in text.split(";")]


def _text(array):
    array.validate(full=True)
    assert array.type in (pa.int64(), pa.string(), pa.large_string())
    values = array.to_pylist()
    assert None not in values and "" not in values
    return [str(value) for value in values]
