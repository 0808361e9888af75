"""A store, and the questions that it answers."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import FilePath
from firmcore_dist.analysis.lookups.cores import Core, find_core
from firmcore_dist.analysis.lookups.edges import count_edges
from firmcore_dist.analysis.lookups.members import core_members, one_sided_members
from firmcore_dist.analysis.lookups.nodes import Node, find_node, rows_of_nodes, top_nodes
from firmcore_dist.analysis.measures.density import checked_betas
from firmcore_dist.analysis.quasi_cliques.pruning import Gamma, Share, pruning_core
from firmcore_dist.analysis.verification import Verdict, verify
from firmcore_dist.api.arguments import Lambdas, at_least, checked_lambdas, integer, threshold
from firmcore_dist.api.densest import densest_subgraphs
from firmcore_dist.api.failures import explained
from firmcore_dist.api.subgraph import Subgraph
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.errors import InputError
from firmcore_dist.exports.files import output_file
from firmcore_dist.pipeline.stages import Goal, Seconds, extend
from firmcore_dist.storage.location import Location
from firmcore_dist.store import layout
from firmcore_dist.store.manifest import FORMAT_VERSION, GraphCounts
from firmcore_dist.store.store import Store

if TYPE_CHECKING:
    from firmcore_dist.api.plots import Plots


class Decomposition:
    """A multilayer graph in a store, with the levels λ that have been computed for it.

    Get one from `decompose`, `run`, `ingest` or `open`; the constructor is not public.
    """

    def __init__(self, store: Store, execution: Execution, seconds: Seconds) -> None:
        self._opened, self._execution, self._seconds = store, execution, seconds

    @property
    def store(self) -> str:
        """The store's path or URL."""
        return self._opened.root.url

    @property
    def graph(self) -> GraphCounts:
        """`nodes`, `layers`, `edges`, `self_loops`, `duplicates` and `directed`."""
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
        """The time of each stage that the call which returned this object ran."""
        return dict(self._seconds)

    @explained()
    def info(self) -> dict[str, Any]:
        """What the store holds, as `firmcore info --json` prints it. Raises if files are lost."""
        store = self._store()
        store.check_files()
        manifest = store.manifest
        return {
            "store": self.store,
            "format_version": FORMAT_VERSION,
            "graph": asdict(store.graph),
            "layers": store.layers.select(["name", "edges"]).to_pylist(),
            "reading": manifest.source.reading,
            "window": manifest.source.window,
            "left_out": manifest.source.left_out,
            "warnings": manifest.source.warnings,
            "notes": manifest.source.notes,
            "levels": [_level(store, lam) for lam in sorted(manifest.levels)],
            "densest": manifest.densest,
            "stages": manifest.stages,
        }

    @explained()
    def decompose(self, lam: Lambdas = None, *, overwrite: bool = False) -> Self:
        """Compute the levels named, or all, that the store lacks; with `overwrite`, all of them."""
        goal = Goal(checked_lambdas(lam))
        self._opened, self._seconds = extend(self._store(), goal, overwrite, self._execution)
        return self

    @explained()
    def core_index(self, lam: Lambdas = None) -> pa.Table:
        """The core-index table of the levels named, or of all. Rows with core 0 are left out.

        Its columns are `node`, `lam`, `core` and `top_degree`. For a directed graph they are
        `node`, `lam`, `side`, `k` and `r`, with a row for each maximal (k, r) pair.
        """
        return self._store().read_levels(layout.CORE_INDEX, checked_lambdas(lam))

    @explained()
    def cores(self, lam: Lambdas = None) -> pa.Table:
        """A row for each non-empty core: `lam`, `k`, `nodes`, `edges` and `edges_by_layer`.

        For a directed graph, `r`, `sources` and `targets` take the place of `nodes`.
        """
        table = self._store().read_levels(layout.CORES, checked_lambdas(lam))
        return table.sort_by(
            [(key, "ascending") for key in table.column_names[: 1 + self.graph.sides]]
        )

    @explained()
    def core(
        self, k: int | None = None, *, lam: int, r: int | None = None, beta: float = 1.0
    ) -> Subgraph:
        """The (k, λ)-FirmCore, or the (k, r, λ)-FirmD-Core. It may be empty.

        A threshold that is left out is made as large as possible, which gives the innermost core.
        If both k and r are left out, the lesser of the two is. `beta` is for the result's density.
        """
        store, lam = self._store(), integer("λ", lam)
        store.check_lambda(lam)
        [beta] = checked_betas([beta], store.graph.layers)
        wanted = self._thresholds(k, r)
        if 0 not in wanted:
            return Subgraph(store, self._execution, find_core(store, lam, wanted), beta)
        thresholds = tuple(value for value in wanted if value is not None)
        if thresholds != wanted:
            raise InputError("One of k and r is 0, so the other is needed too. Give both.")
        with self._execution.runner() as runner:
            members = one_sided_members(runner, store, lam, thresholds)
        core = Core(lam, thresholds, tuple(map(len, members)), count_edges(store, members))
        return Subgraph(store, self._execution, core, beta, members)

    @overload
    def densest(
        self, beta: float = ..., *, refine: bool = ..., effort: float = ...
    ) -> Subgraph: ...
    @overload
    def densest(
        self, beta: Iterable[float], *, refine: bool = ..., effort: float = ...
    ) -> list[Subgraph]: ...
    @explained()
    def densest(
        self, beta: float | Iterable[float] = 1.0, *, refine: bool = False, effort: float = 1.0
    ) -> Subgraph | list[Subgraph]:
        """The core of greatest density ρ (FC-Approx, or FDC-Approx); for several β, a list.

        A small β favours one very dense layer, and a large β many layers. The result is empty
        if the graph has no edges.

        With `refine`, a search goes on from the best cores to a subgraph that is at least as
        dense, and gives it an `upper_bound` on the optimum. `effort` scales the search's work.
        """
        store = self._store()
        betas = checked_betas(beta, store.graph.layers)
        subgraphs = densest_subgraphs(store, self._execution, betas, refine, effort)
        return subgraphs if isinstance(beta, Iterable) else subgraphs[0]

    @explained()
    def verify(self, *, samples: int | None = None) -> Verdict:
        """Check the store against the definition, by a method that shares no code with the peel.

        An undirected graph is always checked in full. Of a directed one, `samples` rows and as
        many columns of each level's (k, r) grid are; by default all, unless the graph is large.
        """
        with self._execution.runner() as runner:
            return verify(runner, self._store(), samples)

    @explained()
    def bff(self) -> Subgraph:
        """The exact BFF-MM solution: the set whose least degree, over all layers, is greatest.

        That degree is the result's `k`. If it is 0 no set is better than another, and the result
        is empty.
        """
        store = self._undirected("BFF-MM")
        core = find_core(store, store.graph.layers, (None,))
        if core.sizes[0]:
            return Subgraph(store, self._execution, core)
        nobody = core_members(store, core.lam, core.thresholds)
        return Subgraph(store, self._execution, core._replace(thresholds=(0,)), members=nobody)

    @explained()
    def prune(self, gamma: Gamma, min_support: Share, min_size: int) -> Subgraph:
        """The core that holds every frequent cross-graph quasi-clique.

        That is every set of at least `min_size` nodes that is a γ-quasi-clique in at least the
        share `min_support` of the layers. `gamma` is one number, a list with one for each layer,
        or a mapping from layer names. Numbers count as the decimals that they print as.
        """
        names = self._undirected("Quasi-clique pruning").layer_names
        k, lam = pruning_core(gamma, min_support, integer("min_size", min_size), names)
        return self.core(k, lam=lam)

    @explained()
    def node(self, node: Node, lam: Lambdas = None) -> pa.Table:
        """One node's rows of `core_index`. Give its id, or a label that no other node has."""
        store = self._store()
        lams = store.require_levels(checked_lambdas(lam))
        return rows_of_nodes(store, np.array([find_node(store, node)]), lams)

    @explained()
    def top(self, n: int = 10, *, lam: int) -> pa.Table:
        """The `n` nodes of highest core index at one level: `node`, any `label`, and `core`.

        A directed graph has `n` for each `side`, by the largest d whose (d, d) core holds them.
        """
        return top_nodes(self._store(), integer("λ", lam), at_least(1, "n", n))

    @explained()
    def community(
        self, node: Node, k: int | None = None, *, lam: int, r: int | None = None
    ) -> Subgraph:
        """The connected part of a core that holds a node, over the edges of all layers.

        Thresholds that are left out are made as large as they can be with the node inside.
        """
        from firmcore_dist.analysis.lookups.community import find_community

        store, lam = self._store(), integer("λ", lam)
        wanted, number = self._thresholds(k, r), find_node(store, node)
        with self._execution.runner() as runner:
            core, members = find_community(runner, store, number, lam, wanted)
        return Subgraph(store, self._execution, core, members=members)

    @explained()
    def measures(self, lam: Lambdas = None, *, outliers: int = 10) -> list[dict[str, Any]]:
        """For each level: `lam`, `max_k`, `cores`, `spearman` and `outliers`.

        `spearman` is the rank correlation of core index with Top-λ degree, over the nodes with
        Top-λ above 0; None if either is constant. `outliers` are the nodes furthest off it.
        """
        from firmcore_dist.analysis.measures.trend import trends

        store, most = self._store(), at_least(0, "outliers", outliers)
        lams = store.require_levels(checked_lambdas(lam))
        with self._execution.runner() as runner:
            return [
                _level(store, lam) | {"spearman": trend.spearman, "outliers": trend.outliers}
                for lam, trend in trends(runner, store, lams, most).items()
            ]

    @explained()
    def to_pandas(self, lam: Lambdas = None, *, wide: bool = False) -> Any:
        """`core_index` as a DataFrame. With `wide`, a row for each node and a column for each λ."""
        from firmcore_dist.exports.frames import pandas_frame, wide_frame

        if not wide:
            return pandas_frame(self.core_index(lam))
        store = self._store()
        everyone = (np.arange(store.graph.nodes),) * store.graph.sides
        return wide_frame(store, everyone, store.require_levels(checked_lambdas(lam)))

    @explained()
    def to_dask(self, lam: Lambdas = None) -> Any:
        """`core_index` as a Dask DataFrame that reads the store when it is computed."""
        from firmcore_dist.exports.frames import lazy_index

        store = self._store()
        return lazy_index(store, store.require_levels(checked_lambdas(lam)))

    @property
    def plot(self) -> "Plots":
        """The report's figures, for Plotly: `cores.plot.grid()`, `cores.plot.beta()` and so on."""
        from firmcore_dist.api.plots import Plots

        return Plots(self._store, self._execution, store_of)

    @explained()
    def report(
        self,
        path: FilePath,
        *,
        beta: float | Iterable[float] | None = None,
        against: "Decomposition | FilePath | None" = None,
    ) -> None:
        """Write an HTML report that needs no network. `beta` is by default what `run` was given.

        With `against`, an older result or store, it also draws what has changed since.
        """
        from firmcore_dist.report.page import report_html

        file = output_file(path, self.store, (".html", ".htm"))
        store, old = self._store(), None if against is None else store_of(against)
        if old:
            output_file(path, old.root.url, (".html", ".htm"))
        stored = [subgraph["beta"] for subgraph in store.manifest.densest] or [1.0]
        betas = checked_betas(stored if beta is None else beta, store.graph.layers)
        file.write(report_html(store, self._execution, betas, old).encode(errors="replace"))

    @explained()
    def export(
        self, table: FilePath, *, tag: str, format: str = "delta", lam: Lambdas = None
    ) -> dict[str, Any]:
        """Add `core_index` to a Delta table in one commit, with a column `tag`.

        The table is created if need be, and the rows that already have this tag are replaced.
        The result has `table`, `tag`, `rows` and the table's new `version`.
        """
        from firmcore_dist.exports.delta.commit import export_index

        if format != "delta":
            raise InputError(f"Cannot export to the format {format!r}. Give 'delta'.")
        store = self._store()
        lams = store.require_levels(checked_lambdas(lam))
        return export_index(store, lams, Location.parse(table), tag)

    def _repr_html_(self) -> str:
        from firmcore_dist.report.notebook import store_html

        return store_html(self._store())

    def __repr__(self) -> str:
        graph = self.graph
        kind = "directed " if graph.directed else ""
        return (
            f"<Decomposition of {graph.nodes:,} nodes and {graph.edges:,} {kind}edges "
            f"in {graph.layers} layers at {self.store}>"
        )

    @explained()
    def _store(self) -> Store:
        self._opened = self._opened.reopened()
        return self._opened

    def _thresholds(self, k: int | None, r: int | None) -> tuple[int | None, ...]:
        if r is not None and not self.graph.directed:
            raise InputError("r is for directed graphs. Leave it out, or ingest with --directed.")
        if self.graph.directed:
            return threshold("k", k), threshold("r", r)
        return (threshold("k", k),)

    def _undirected(self, question: str) -> Store:
        if self.graph.directed:
            raise InputError(
                f"{question} is defined for undirected graphs. Ingest without --directed."
            )
        return self._store()


def store_of(source: Decomposition | FilePath) -> Store:
    """For the rest of this package, as is `execution_of`. Neither is public."""
    if isinstance(source, Decomposition):
        return source._store()
    return Store.open(Location.parse(source))


def execution_of(source: Decomposition | FilePath) -> Execution:
    return source._execution if isinstance(source, Decomposition) else Execution()


def _level(store: Store, lam: int) -> dict[str, Any]:
    level = store.manifest.levels[lam]
    return {"lam": lam, "max_k": level.max_k, "cores": level.cores}
