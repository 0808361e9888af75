"""The functions that make, open or compare stores."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from typing import Any, Unpack

from firmcore_dist.analysis.changes.comparison import Comparison, Scope
from firmcore_dist.analysis.changes.pair import StorePair
from firmcore_dist.analysis.measures.density import checked_betas
from firmcore_dist.api.arguments import Lambdas, at_least, checked_effort, checked_lambdas, integer
from firmcore_dist.api.decomposition import (
    ONE_INDEX_EACH,
    Betas,
    Decomposition,
    execution_of,
    store_of,
)
from firmcore_dist.api.failures import explained
from firmcore_dist.api.keywords import BuildKeywords, ExecutionKeywords, taking
from firmcore_dist.api.subgraph import Context
from firmcore_dist.api.temporary import temporary_root
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import InputError
from firmcore_dist.exports.files import check_replaceable, output_file, write_rows
from firmcore_dist.options.reading import GraphOptions, Input, InputOptions
from firmcore_dist.pipeline import in_memory
from firmcore_dist.pipeline.estimate import Workload, estimate_resources
from firmcore_dist.pipeline.stages import Goal, Replacing, Request, build_store
from firmcore_dist.pipeline.synthetic import Shape, write_graph
from firmcore_dist.readers.objects.planning import is_directed
from firmcore_dist.readers.plan import Plan
from firmcore_dist.storage.location import FilePath, Location
from firmcore_dist.store.store import Store


@explained
@taking(BuildKeywords)
def run(
    edges: Any,
    store: FilePath | None = None,
    *,
    beta: Betas = 1.0,
    refine: bool = False,
    effort: float = 1.0,
    overwrite: bool = False,
    refresh: bool = False,
    **options: Unpack[BuildKeywords],
) -> Decomposition:
    """The main job: `decompose`, then write the densest core for each β to the store.

    `refine` and `effort` are those of `Decomposition.densest`, and the rest are `decompose`'s.

    >>> fc.run("examples/lab.csv", "out", beta=2).info()["densest"][0]["density"]
    19.5
    """
    goal = Goal(betas=checked_betas(beta), effort=checked_effort(effort) if refine else None)
    return _decomposition(_request(edges, options), store, goal, overwrite, refresh)


@explained
@taking(BuildKeywords)
def decompose(
    edges: Any,
    store: FilePath | None = None,
    *,
    lam: Lambdas = None,
    overwrite: bool = False,
    refresh: bool = False,
    **options: Unpack[BuildKeywords],
) -> Decomposition:
    """Find every FirmCore of a multilayer graph, or with `directed=True` every FirmD-Core.

    The (k, λ)-FirmCore is the largest subgraph in which every node has at least k neighbours in
    each of at least λ layers (Hashemi, Behrouz and Lakshmanan, WWW 2022).

    >>> triangle = [("a", "b"), ("b", "c"), ("c", "a")]
    >>> cores = fc.decompose({"work": [*triangle, ("c", "d")], "home": triangle})
    >>> sorted(cores.core(k=2, lam=2))
    ['a', 'b', 'c']

    Args:
        edges: A file, folder, glob, URL, lake table or store, or a list of them; a NetworkX or
            igraph graph; a pandas, Polars, Arrow or Dask table; a list or array of edges; a
            matrix; or a mapping, list or stack with one of those for each layer.
        store: The folder or URL for the results. If it is left out, a temporary folder lasts
            as long as the result does. If it holds work on the same input, that is continued.
        lam: Compute only these levels.
        overwrite: Replace a store that is there, once the new one is whole.
        refresh: The same, but only if the input or the options have changed.

    Raises:
        InputError: An argument or the input is wrong.
        FirmCoreError: The job failed for another reason.
    """
    goal = Goal(lams=checked_lambdas(lam))
    return _decomposition(_request(edges, options), store, goal, overwrite, refresh)


@explained
@taking(BuildKeywords)
def ingest(
    edges: Any,
    store: FilePath | None = None,
    *,
    overwrite: bool = False,
    refresh: bool = False,
    **options: Unpack[BuildKeywords],
) -> Decomposition:
    """Write the graph to a store, and compute no level yet. The arguments are `decompose`'s.

    >>> fc.ingest("examples/lab.csv").decompose(lam=2).levels
    [2]
    """
    return _decomposition(_request(edges, options), store, Goal(lams=()), overwrite, refresh)


@explained
@taking(BuildKeywords)
def core_number(graph: Any, lam: int = 1, **options: Unpack[BuildKeywords]) -> dict[Hashable, int]:
    """Each node's core index at one level, zeros included. The keys are the caller's own nodes.

    With one layer it equals `networkx.core_number`. `graph` is anything that `decompose` takes.
    A small one needs no store and no task, so this is quick in a loop.

    >>> fc.core_number([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    {'a': 2, 'b': 2, 'c': 2, 'd': 1}
    >>> fc.core_number("examples/lab.csv", lam=2)["Ada"]
    4
    """
    lam = integer("λ", lam)
    request, plan = _request(graph, options), None
    if request.options.directed:
        raise InputError(f"{ONE_INDEX_EACH} To ignore the directions, give directed=False.")
    if request.execution == Execution(progress=request.execution.progress):
        plan = request.plan(split_bytes=in_memory.MOST_BYTES, parallelism=1)
        is_small = in_memory.is_small(plan, request.options)
        if is_small and (numbers := in_memory.core_numbers(plan, request.options, lam)) is not None:
            return numbers
    return _decomposition(request, None, Goal([lam]), plan=plan).core_number(lam)


@explained
@taking(ExecutionKeywords)
def open(store: FilePath, **options: Unpack[ExecutionKeywords]) -> Decomposition:
    """Open a store. The options apply to whatever work it is asked for.

    >>> fc.open(fc.run("examples/lab.csv", "out").store).graph.edges
    94
    """
    return Decomposition(Store.open(Location.parse(store)), Context(Execution.among(options)), {})


@explained
@taking(ExecutionKeywords)
def generate(
    path: FilePath,
    preset: str | None = None,
    *,
    nodes: int | None = None,
    edges: int | None = None,
    layers: int | None = None,
    directed: bool | None = None,
    seed: int = 0,
    overwrite: bool = False,
    **options: Unpack[ExecutionKeywords],
) -> dict[str, Any]:
    """Write a synthetic graph with heavy-tailed degrees, and return its shape.

    >>> fc.generate("random.csv", nodes=100, edges=500, layers=3)["edges"]
    500

    Args:
        path: A `.csv` or `.parquet` file, or else a folder for Parquet files that are written in
            parallel. The columns are `layer`, `source` and `target`.
        preset: The name of a graph in the paper, whose counts to take where none are given.
        edges: The number of rows. A few in a hundred may be self-loops or repeats.
        directed: Give each node different in- and out-degrees.
        seed: The same seed and shape give the same rows, wherever this runs.
    """
    shape = Shape.of(preset, nodes=nodes, edges=edges, layers=layers, directed=directed)
    target = Location.parse(path)
    check_replaceable(target)
    with Execution.among(options).runner() as runner:
        write_graph(runner, shape, seed, target, overwrite)
    return {"path": target.url, "synthetic": True, "seed": seed, **asdict(shape)}


@explained
def estimate(
    store: FilePath | None = None,
    *,
    nodes: int | None = None,
    edges: int | None = None,
    layers: int | None = None,
    directed: bool = False,
    id_bytes: int = 0,
    memory: int | str | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Estimate the memory and disk of a run, from a store or from a graph's counts.

    With counts, `id_bytes` is the average length of text ids; 0 stands for integers. `memory` and
    `threads` describe one worker, and default to this machine.

    >>> fc.estimate(nodes=10**6, edges=10**8, layers=4)["disk_bytes"] > 10**9
    True
    """
    counts = (nodes, edges, layers)
    if store is not None and counts == (None, None, None) and not id_bytes:
        workload = Workload.of_store(Store.open(Location.parse(store)))
    elif store is None and nodes is not None and edges is not None and layers is not None:
        workload = Workload.of_counts(nodes, edges, layers, directed, id_bytes)
    else:
        raise InputError.of("Give either a store, or all of {nodes}, {edges} and {layers}.")
    return estimate_resources(workload, memory, threads)


@explained
@taking(ExecutionKeywords)
def diff(
    old: Decomposition | FilePath,
    new: Decomposition | FilePath,
    *,
    lam: Lambdas = None,
    beta: Betas | None = None,
    movers: int = 10,
    members: int = 10,
    output: FilePath | None = None,
    **options: Unpack[ExecutionKeywords],
) -> dict[str, Any]:
    """What changed from one store to another, as `firmcore diff --json` prints it.

    Nodes are matched by id. A node that a store lacks has the index 0 there. If `new` is a
    result, its own options are the defaults.

    >>> path = [(1, 2), (2, 3)]
    >>> fc.diff(fc.decompose(path), fc.decompose([*path, (3, 1)]))["levels"][0]["rose"]
    3

    Args:
        old, new: Results, or the paths or URLs of stores.
        lam: Compare only these levels.
        beta: Compare the densest cores for these β. By default, for those of both runs.
        movers: For each level, name this many of the nodes whose index moved furthest.
        members: For each core, name this many of the nodes that entered, and of those that left.
        output: A `.csv` or `.parquet` file for every index that changed.
    """
    execution = replace(execution_of(new), **options)
    pair = StorePair(store_of(old), store_of(new))
    scope = Scope.of(
        pair,
        checked_lambdas(lam),
        None if beta is None else checked_betas(beta),
        at_least(0, "movers", movers),
        at_least(0, "members", members),
    )
    files = [] if output is None else [output_file(output, store.root.url) for store in pair]
    with execution.runner() as runner:
        comparison = Comparison(runner, pair, scope)
        if files:
            write_rows(comparison.changed_rows(), files[0])
    return comparison.summary


def _request(edges: Any, keywords: Mapping[str, Any]) -> Request:
    """Split keywords into a `Request`. A directed graph object sets `directed`, unless given."""
    options = GraphOptions.among(keywords)
    if is_directed(edges) and keywords.get("directed") is None:
        options = replace(options, directed=True)
    elif is_directed(edges) and not options.directed:  # so the caller means to ignore directions
        options = replace(options, accept=(*options.accept, "direction"))
    return Request([Input(edges, InputOptions.among(keywords))], options, Execution.among(keywords))


def _decomposition(
    request: Request,
    store: FilePath | None,
    goal: Goal,
    overwrite: bool = False,
    refresh: bool = False,
    plan: Plan | None = None,
) -> Decomposition:
    """Build the store, in a temporary folder if none is named, and wrap it for the caller."""
    execution = request.execution
    replacing = Replacing.IF_STALE if refresh else Replacing.NEVER
    replacing = Replacing.ALWAYS if overwrite else replacing
    root = Location.parse(store) if store is not None else temporary_root(execution.scratch)
    built = build_store(request, root, goal, replacing, durable=store is not None, plan=plan)
    return Decomposition(built.store, Context(execution, built.own_nodes), built.seconds)
