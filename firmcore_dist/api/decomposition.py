"""A store, and the questions that it answers."""

import logging
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pyarrow as pa

from firmcore_dist.analysis.densest.choice import Dense, find_dense_groups, find_densest
from firmcore_dist.analysis.lookups.cores import Core, find_core
from firmcore_dist.analysis.lookups.edges import count_edges
from firmcore_dist.analysis.lookups.members import Members, node_rows, one_sided_members
from firmcore_dist.analysis.lookups.nodes import fill_cores, find_node, rows_of_nodes, top_nodes
from firmcore_dist.analysis.lookups.subgraphs import StoredSubgraph
from firmcore_dist.analysis.measures.density import checked_betas
from firmcore_dist.analysis.quasi_cliques.criteria import Criteria, Gamma, Share
from firmcore_dist.analysis.verification import Verdict, verify
from firmcore_dist.api.arguments import (
    Lambdas,
    at_least,
    by_layer,
    checked_effort,
    checked_lambdas,
    integer,
    one_lambda,
)
from firmcore_dist.api.failures import explained
from firmcore_dist.api.quasi_cliques import QuasiCliques, incomplete_warning
from firmcore_dist.api.subgraph import Context, Subgraph
from firmcore_dist.api.temporary import PackedStore
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import InputError
from firmcore_dist.exports.files import output_file
from firmcore_dist.ingestion.checks.layers import lost_layer_notices
from firmcore_dist.messages.message import Either, flag
from firmcore_dist.messages.wording import counted
from firmcore_dist.pipeline.stages import Goal, Seconds, extend
from firmcore_dist.storage.location import FilePath, Location
from firmcore_dist.store import layout
from firmcore_dist.store.manifest import FORMAT_VERSION, GraphCounts
from firmcore_dist.store.store import Store

if TYPE_CHECKING:
    import dask.dataframe
    import pandas
    import polars
    import zarr

    from firmcore_dist.api.plots import Plots

log = logging.getLogger(__name__)

Betas = float | Iterable[float]

ONE_INDEX_EACH = (
    "A node of a directed graph has no single index. `fc.decompose(…).to_pandas(wide=True)` gives "
    "one for each of its two sides."
)


class Decomposition:
    """A multilayer graph in a store, with the levels λ that have been computed for it.

    Get one from `decompose`, `run`, `ingest` or `open`; the constructor is not public.

    >>> cores = fc.decompose("examples/lab.csv")
    >>> cores.layers, cores.core(lam=3).k
    (['chat', 'code review', 'papers'], 4)
    """

    def __init__(self, store: Store, context: Context, seconds: Seconds) -> None:
        self._opened, self._context, self._seconds = store, context, seconds
        self._execution = context.execution

    def __getstate__(self) -> tuple[Any, ...]:
        return self._opened, self._context, self._seconds, PackedStore.of(self._opened)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        store, context, seconds, packed = state
        Decomposition.__init__(self, packed.unpack(store) if packed else store, context, seconds)

    @property
    def store(self) -> str:
        """The store's path or URL."""
        return self._opened.root.url

    @property
    def graph(self) -> GraphCounts:
        """The graph's `nodes`, `layers`, `edges`, `self_loops`, `duplicates` and `directed`."""
        return self._opened.graph

    @property
    def layers(self) -> list[str]:
        """The layers' names, in the order that `edges_by_layer` uses."""
        return self._store().layer_names

    @property
    def levels(self) -> list[int]:
        """The values of λ that have been computed."""
        return sorted(self._store().manifest.levels)

    @property
    def seconds(self) -> dict[str, float]:
        """The seconds of each stage run by the call that made this, or by its last `decompose`."""
        return dict(self._seconds)

    @explained
    def info(self) -> dict[str, Any]:
        """What the store holds, as `firmcore info --json` prints it. Raises if files are lost."""
        store = self._store()
        store.check_files()
        manifest, source = store.manifest, store.manifest.source
        return {
            "store": self.store,
            "format_version": FORMAT_VERSION,
            "graph": asdict(store.graph),
            "layers": store.layers.select(["name", "edges"]).to_pylist(),
            "reading": source.reading,
            "window": source.window,
            "left_out": source.left_out,
            "warnings": source.warnings,
            "notes": source.notes,
            "levels": [_level(store, lam) for lam in sorted(manifest.levels)],
            "densest": manifest.densest,
            "stages": manifest.stages,
        }

    @explained
    def decompose(self, lam: Lambdas = None, *, overwrite: bool = False) -> Self:
        """Add the levels named, or all, to the store. `overwrite` recomputes those that it has."""
        goal = Goal(checked_lambdas(lam))
        self._opened, self._seconds = extend(self._store(), goal, overwrite, self._execution)
        return self

    @explained
    def core_index(self, lam: Lambdas = None) -> pa.Table:
        """The core-index table of the levels named, or of all. Rows with core 0 are left out.

        Its columns are `node`, `lam`, `core` and `top_degree`. For a directed graph they are
        `node`, `lam`, `side`, `k` and `r`, with a row for each maximal (k, r) pair.
        """
        return self._store().read_levels(layout.CORE_INDEX, checked_lambdas(lam))

    @explained
    def cores(self, lam: Lambdas = None) -> pa.Table:
        """A row for each non-empty core: `lam`, `k`, `nodes`, `edges` and `edges_by_layer`.

        For a directed graph, `r`, `sources` and `targets` take the place of `nodes`.
        """
        table = self._store().read_levels(layout.CORES, checked_lambdas(lam))
        keys = table.column_names[: 1 + self.graph.sides]
        return table.sort_by([(key, "ascending") for key in keys])

    @explained
    def core_number(self, lam: int = 1) -> dict[Hashable, int]:
        """Each node's core index at one level, zeros included, as a dict. Raises if directed.

        >>> cores.core_number(lam=2)["Hana"]
        3
        """
        if self.graph.directed:
            raise InputError(ONE_INDEX_EACH)
        store = self._store()
        indices = fill_cores(store, integer("λ", lam), np.zeros(store.graph.nodes, np.int32))
        nodes = self._context.own_nodes.of(node_rows(store, np.arange(len(indices)))["node"])
        return dict(zip(nodes, indices.tolist(), strict=True))

    @explained
    def core(
        self,
        k: int | None = None,
        *,
        lam: int | None = None,
        r: int | None = None,
        min_degree: Mapping[Any, int] | None = None,
        beta: float = 1.0,
    ) -> Subgraph:
        """The (k, λ)-FirmCore, or the (k, r, λ)-FirmD-Core. It may be empty.

        A threshold that is left out is made as large as possible, which gives the innermost core.
        One of 0 takes a job, and if directed needs the other threshold too.
        If both k and r are left out, the lesser of the two is. `lam` may be left out if there is
        one layer. `beta` is for the result's density.

        `min_degree` takes the place of k, with a threshold for each layer that it names. A node
        must meet `lam` of them, or by default all.

        >>> len(cores.core(k=3, lam=2)), len(cores.core(min_degree={"chat": 2, "papers": 1}))
        (8, 7)
        """
        store = self._store()
        [beta] = checked_betas([beta], store.graph.layers)
        if min_degree is not None:
            if k is not None or r is not None:
                raise InputError("A threshold for each layer takes the place of k. Give only one.")
            return self._core_by_layer(min_degree, lam, beta)
        lam = one_lambda(lam, store.graph.layers)
        store.check_lambda(lam)
        wanted = self._thresholds(k, r)
        if 0 not in wanted:
            return self._subgraph(find_core(store, lam, wanted), beta=beta)
        thresholds = tuple(value for value in wanted if value is not None)
        if thresholds != wanted:
            raise InputError("One of k and r is 0, so the other is needed too. Give both.")
        with self._execution.runner() as runner:
            members = one_sided_members(runner, store, lam, thresholds)
            edges = count_edges(runner, store, members)
        core = Core(lam, thresholds, tuple(map(len, members)), edges)
        return self._subgraph(core, members, beta)

    @overload
    def densest(
        self, beta: float = ..., *, groups: None = ..., refine: bool = ..., effort: float = ...
    ) -> Subgraph: ...
    @overload
    def densest(
        self, beta: Iterable[float], *, groups: None = ..., refine: bool = ..., effort: float = ...
    ) -> list[Subgraph]: ...
    @overload
    def densest(
        self, beta: Betas = ..., *, groups: int, refine: bool = ..., effort: float = ...
    ) -> list[Subgraph]: ...
    @explained
    def densest(
        self,
        beta: Betas = 1.0,
        *,
        groups: int | None = None,
        refine: bool = False,
        effort: float = 1.0,
    ) -> Subgraph | list[Subgraph]:
        """The core of greatest density ρ (FC-Approx, or FDC-Approx); for several β, a list.

        A small β favours one very dense layer, and a large β many layers. The result is empty
        if the graph has no edges.

        With `groups`, a list of up to so many connected groups that share no node, the densest
        first, for each β in turn. Each is the densest part of a core of what the others leave.

        With `refine`, a search goes on from the best cores to a subgraph that is at least as
        dense, and gives it an `upper_bound` on the optimum. `effort` scales the search's work.

        >>> cores.densest(beta=1).density
        6.5
        >>> [(len(group), group.layers) for group in cores.densest(groups=2)]
        [(6, ['chat', 'code review', 'papers']), (7, ['chat'])]
        """
        betas = checked_betas(beta, self._store().graph.layers)
        found = self._densest(betas, groups, refine, effort)
        subgraphs = [Subgraph(each, self._context) for each in found]
        return subgraphs[0] if groups is None and not isinstance(beta, Iterable) else subgraphs

    @explained
    def verify(self, *, samples: int | None = None) -> Verdict:
        """Check the store against the definition, by a method that shares no code with the peel.

        An undirected graph is always checked in full. Of a directed one, `samples` rows and as
        many columns of each level's (k, r) grid are; by default all, unless the graph is large.
        """
        with self._execution.runner() as runner:
            return verify(runner, self._store(), samples)

    @explained
    def bff(self) -> Subgraph:
        """The exact BFF-MM solution: the set whose least degree, over all layers, is greatest.

        That degree is the result's `k`. If it is 0 no set is better than another, and the result
        is empty.

        >>> cores.bff().k
        4
        """
        store = self._counting_layers("BFF-MM")
        core = find_core(store, store.graph.layers, (None,))
        if core.sizes[0]:
            return self._subgraph(core)
        nobody = (np.zeros(0, np.int64),)
        return self._subgraph(core._replace(thresholds=(0,)), nobody)

    @explained
    def prune(self, gamma: Gamma, min_support: Share, min_size: int) -> Subgraph:
        """The core that holds every frequent cross-graph quasi-clique.

        That is every set of at least `min_size` nodes that is a γ-quasi-clique in at least the
        share `min_support` of the layers. `gamma` is one number, a list with one for each layer,
        or a mapping from layer names. Numbers count as they are written: 0.55, or 5 / 6.

        >>> len(cores.prune(gamma=0.8, min_support="2/3", min_size=5))
        6
        """
        names = self._counting_layers("Quasi-clique pruning").layer_names
        criteria = Criteria.of(gamma, min_support, integer("min_size", min_size), names)
        return self.core(criteria.k, lam=criteria.lam)

    @explained
    def quasi_cliques(
        self, gamma: Gamma, min_support: Share, min_size: int, *, effort: float = 1.0
    ) -> QuasiCliques:
        """Every maximal frequent cross-graph quasi-clique, with the layers that support it.

        The first three arguments are those of `prune`. The search can take exponential time, so
        it has a limit on work, which `effort` scales. The result says whether it is `complete`.

        >>> [found] = cores.quasi_cliques(gamma=0.8, min_support=1, min_size=5)
        >>> len(found.members), found.layers
        (6, ['chat', 'code review', 'papers'])
        """
        from firmcore_dist.analysis.quasi_cliques.listing import list_quasi_cliques

        store = self._counting_layers("A quasi-clique")
        size, effort = at_least(1, "min_size", min_size), checked_effort(effort)
        criteria = Criteria.of(gamma, min_support, size, store.layer_names)
        store.require_levels([criteria.lam])
        with self._execution.runner() as runner:
            listing = list_quasi_cliques(runner, store, criteria, effort)
        if listing.limit:
            log.warning("%s", incomplete_warning(listing))
        return QuasiCliques(store, listing, self._context.own_nodes)

    @explained
    def node(self, node: Hashable, lam: Lambdas = None) -> pa.Table:
        """One node's rows of `core_index`. Give its id, or a label that no other node has.

        >>> cores.node("Hana")["core"].to_pylist()
        [4, 3]
        """
        store, lams = self._levels(lam)
        return rows_of_nodes(store, np.array([self._number_of(node)]), lams)

    @explained
    def top(self, n: int = 10, *, lam: int | None = None) -> pa.Table:
        """The `n` nodes of highest core index at one level: `node`, any `label`, and `core`.

        A directed graph has `n` for each `side`, by the largest d whose (d, d) core holds them.

        >>> cores.top(2, lam=1)["core"].to_pylist()
        [6, 6]
        """
        return top_nodes(self._store(), one_lambda(lam, self.graph.layers), at_least(1, "n", n))

    @explained
    def community(
        self, node: Hashable, k: int | None = None, *, lam: int | None = None, r: int | None = None
    ) -> Subgraph:
        """The connected part of a core that holds a node, over the edges of all layers.

        Thresholds that are left out are made as large as they can be with the node inside.

        >>> len(cores.community("Ada", lam=3))
        6
        """
        from firmcore_dist.analysis.lookups.community import find_community

        store, lam = self._store(), one_lambda(lam, self.graph.layers)
        wanted, number = self._thresholds(k, r), self._number_of(node)
        with self._execution.runner() as runner:
            core, members = find_community(runner, store, number, lam, wanted)
        return self._subgraph(core, members)

    @explained
    def measures(self, lam: Lambdas = None, *, outliers: int = 10) -> list[dict[str, Any]]:
        """Describe each level, in a dict of `lam`, `max_k`, `cores`, `spearman` and `outliers`.

        `spearman` is the rank correlation of core index with Top-λ degree, over the nodes with
        Top-λ above 0; None if either is constant. `outliers` are the nodes furthest off it.
        """
        from firmcore_dist.analysis.measures.trend import trends

        most = at_least(0, "outliers", outliers)
        store, lams = self._levels(lam)
        with self._execution.runner() as runner:
            return [
                _level(store, lam) | {"spearman": trend.spearman, "outliers": trend.outliers}
                for lam, trend in trends(runner, store, lams, most).items()
            ]

    @explained
    def to_pandas(self, lam: Lambdas = None, *, wide: bool = False) -> "pandas.DataFrame":
        """`core_index` as a DataFrame; `wide` has a row per node (and side) and a column per λ."""
        from firmcore_dist.exports.frames import pandas_frame, wide_frame

        if not wide:
            return pandas_frame(self.core_index(lam))
        store, lams = self._levels(lam)
        return wide_frame(store, (np.arange(store.graph.nodes),) * store.graph.sides, lams)

    @explained
    def to_polars(self, lam: Lambdas = None) -> "polars.DataFrame":
        """`core_index` as a Polars frame."""
        from firmcore_dist.exports.frames import polars_frame

        return polars_frame(self.core_index(lam))

    @explained
    def to_dask(self, lam: Lambdas = None) -> "dask.dataframe.DataFrame":
        """`core_index` as a Dask DataFrame that reads the store when it is computed."""
        from firmcore_dist.exports.frames import lazy_index

        return lazy_index(*self._levels(lam))

    @explained
    def arrays(self) -> "zarr.Group":
        """The graph's degrees and CSR adjacency, as the read-only Zarr group graph.zarr.

        Each read checks whole chunks, and raises if the store is damaged or has been overwritten.

        >>> int(cores.arrays()["degree"][:].sum()) == 2 * cores.graph.edges
        True
        """
        from firmcore_dist.store.zarr_group import open_group

        return open_group(self._store())

    @property
    def plot(self) -> "Plots":
        """The report's figures, for Plotly: `cores.plot.grid()`, `cores.plot.beta()` and so on."""
        from firmcore_dist.api.plots import Plots

        return Plots(self, store_of, self._execution)

    @explained
    def report(
        self,
        path: FilePath,
        *,
        beta: Betas | None = None,
        against: "Decomposition | FilePath | None" = None,
        groups: int | None = None,
        refine: bool | None = None,
        effort: float | None = None,
    ) -> None:
        """Write an HTML report that needs no network.

        `beta`, `groups`, `refine` and `effort` are those of `densest`, and by default what `run`
        was given. With `against`, an older result or store, it also draws what has changed since.
        """
        from firmcore_dist.report.page import report_html

        file = output_file(path, self.store, (".html", ".htm"))
        store, old = self._store(), None if against is None else store_of(against)
        if old:
            output_file(path, old.root.url, (".html", ".htm"))
        stored = [subgraph["beta"] for subgraph in store.manifest.densest] or [1.0]
        betas = checked_betas(stored if beta is None else beta, store.graph.layers)
        of_run = next((subgraph.get("effort") for subgraph in store.manifest.densest), None)
        refine = bool(of_run) if refine is None else refine
        effort = (of_run or 1.0) if effort is None else effort
        find = partial(self._densest, groups=groups, refine=refine, effort=effort)
        html = report_html(store, self._execution, betas, find, old, effort)
        with file.create() as stream:
            stream.write(html.encode(errors="replace"))

    @explained
    def export(
        self, table: FilePath, *, tag: str, format: str = "delta", lam: Lambdas = None
    ) -> dict[str, Any]:
        """Add `core_index` to a Delta table in one commit, with a column `tag`.

        The table is created if need be, and the rows that already have this tag are replaced.
        The result has `table`, `tag`, `rows` and the table's new `version`.
        """
        from firmcore_dist.exports.delta import export_index

        if format != "delta":
            raise InputError(f"Cannot export to the format {format!r}. Give 'delta'.")
        return export_index(*self._levels(lam), Location.parse(table), tag)

    def _repr_html_(self) -> str:
        from firmcore_dist.report.templating import store_html

        return store_html(self._store())

    def __repr__(self) -> str:
        graph = self.graph
        kind = "directed " if graph.directed else ""
        return (
            f"<Decomposition of {graph.nodes:,} nodes and {graph.edges:,} {kind}edges "
            f"in {counted(graph.layers, 'layer')} at {self.store}>"
        )

    @explained
    def _store(self) -> Store:
        self._opened = self._opened.reopened()
        return self._opened

    def _levels(self, lam: Lambdas) -> tuple[Store, list[int]]:
        store = self._store()
        return store, store.require_levels(checked_lambdas(lam))

    def _subgraph(self, core: Core, members: Members | None = None, beta: float = 1.0) -> Subgraph:
        return Subgraph(Dense(StoredSubgraph(self._opened, core, members), beta), self._context)

    def _core_by_layer(
        self, min_degree: Mapping[Any, int], lam: int | None, beta: float
    ) -> Subgraph:
        from firmcore_dist.analysis.lookups.by_layer import core_by_layer

        store = self._undirected("A core with a threshold for each layer")
        names = store.layer_names
        least = by_layer(min_degree, names)
        lam = len(least) if lam is None else integer("λ", lam)
        if not 1 <= lam <= len(least):
            raise InputError(
                f"λ = {lam} is out of range. Give a λ from 1 to {len(least)}, the number of layers "
                "that have a threshold."
            )
        with self._execution.runner() as runner:
            found = Dense(StoredSubgraph(store, *core_by_layer(runner, store, least, lam)), beta)
        return Subgraph(found, self._context, {names[layer]: k for layer, k in least.items()})

    def _densest(
        self, betas: list[float], groups: int | None, refine: bool, effort: float
    ) -> list[Dense]:
        effort, runners = checked_effort(effort), self._execution.runner
        refining = effort if refine else None
        if groups is None:
            return find_densest(runners, self._opened, betas, refining)
        count = at_least(1, "groups", groups)
        return find_dense_groups(runners, self._opened, betas, count, refining)

    def _number_of(self, node: Hashable) -> int:
        return find_node(self._opened, self._context.own_nodes.id_of(node))

    def _thresholds(self, k: int | None, r: int | None) -> tuple[int | None, ...]:
        if r is not None and not self.graph.directed:
            raise InputError.of(
                "r is for directed graphs. Leave it out, or ingest with {directed=True}."
            )
        given = {"k": k, "r": r} if self.graph.directed else {"k": k}
        return tuple(None if n is None else at_least(0, name, n) for name, n in given.items())

    def _counting_layers(self, question: str) -> Store:
        """Return the store, warning if empty layers were dropped. Raises if it is directed.

        `question` names what was asked, for that error.
        """
        store = self._undirected(question)
        for notice in lost_layer_notices(store.manifest.source.notices):
            count = counted(store.graph.layers, "layer")
            note = notice.text + f" This answer is for the {count} with edges."
            log.warning("Note: %s", note, extra={"is_note": True})
        return store

    def _undirected(self, question: str) -> Store:
        if self.graph.directed:
            remedy = Either(f"without {flag('directed')}", "with directed=False")
            raise InputError.of("{} is defined for undirected graphs. Ingest {}.", question, remedy)
        return self._store()


def store_of(source: Decomposition | FilePath) -> Store:
    if isinstance(source, Decomposition):
        return source._store()
    return Store.open(Location.parse(source))


def execution_of(source: Decomposition | FilePath) -> Execution:
    return source._execution if isinstance(source, Decomposition) else Execution()


def _level(store: Store, lam: int) -> dict[str, Any]:
    level = store.manifest.levels[lam]
    return {"lam": lam, "max_k": level.max_k, "cores": level.cores}
