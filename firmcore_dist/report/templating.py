"""Rendering the HTML templates, for the report and for notebooks. Every value is escaped."""

from dataclasses import asdict
from functools import cache
from typing import Any

import jinja2

from firmcore_dist.analysis.lookups.members import Members
from firmcore_dist.messages import wording
from firmcore_dist.report import phrases
from firmcore_dist.report.figures.theme import legend, taken_apart
from firmcore_dist.report.subgraph_data import top_names
from firmcore_dist.report.survey import innermost
from firmcore_dist.store import layout
from firmcore_dist.store.store import Store

_MOST_ROWS = 12


def render(template: str, store: Store, **values: Any) -> str:
    page = _environment().get_template(template)
    return page.render(values, store=store, graph=asdict(store.graph))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("firmcore_dist.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"say": wording, "phrases": phrases}
    environment.filters |= {"count": "{:,}".format, "figure": wording.figure}
    environment.filters |= {"legend": legend, "taken_apart": taken_apart}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def store_html(store: Store) -> str:
    levels = store.manifest.levels
    filled = [lam for lam in sorted(levels) if levels[lam].cores]
    shown = store.fetch_levels(wording.sampled(filled, _MOST_ROWS), layout.CORES)
    cores = [innermost(fetched, lam) for lam, fetched in shown]
    return render("store.html", store, filled=filled, innermost=cores)


def subgraph_html(store: Store, subgraph: dict[str, Any], members: Members) -> str:
    degrees = sorted(subgraph["average_degree"].items(), key=lambda layer: -layer[1])
    sides = list(zip(top_names(store, members, _MOST_ROWS + 1), map(len, members), strict=True))
    return render(
        "subgraph.html", store, subgraph=subgraph, degrees=degrees, sides=sides, most=_MOST_ROWS
    )
