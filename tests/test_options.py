"""An option is declared once, and the rest follows from that."""

import inspect
import runpy

import pyarrow as pa
import pytest

import firmcore_dist as fc
from firmcore_dist.cli.entry import firmcore as group
from firmcore_dist.cluster.execution import Execution
from firmcore_dist.options.reading import GraphOptions, Input, InputOptions, ReadOptions
from firmcore_dist.pipeline.provenance import recorded_options
from firmcore_dist.pipeline.stages import Goal, Replacing, Request, build_store
from firmcore_dist.storage.location import Location
from tests.support.commands import firmcore
from tests.support.paths import EXAMPLE, ROOT


def test_the_reference_and_the_stub_are_up_to_date():
    derived = runpy.run_path(str(ROOT / "docs" / "derive.py"))["derived_files"]()
    stale = [file.name for file, content in derived.items() if file.read_text("utf-8") != content]
    assert stale == [], "Run `python docs/derive.py`."


def test_each_option_is_a_flag_and_a_keyword_with_its_help():
    flags = {flag.name: flag for flag in group.commands["ingest"].params}
    for name in ReadOptions.declarations():
        assert flags[name].help and name in inspect.signature(fc.ingest).parameters
    assert "periods of --every before --until" in flags["last"].help
    assert "periods of `every` before `until`" in fc.ingest.__doc__


def test_no_option_is_both_for_an_input_and_for_the_graph():
    assert InputOptions.declarations().keys().isdisjoint(GraphOptions.declarations())


def test_a_wrong_value_is_named_as_the_caller_spells_it(tmp_path):
    refusal = "takes a whole number of 1 or more, not 0"
    result = firmcore("ingest", EXAMPLE, "-o", tmp_path / "store", "--min-count", 0)
    assert result.exit_code == 2 and f"--min-count {refusal}" in result.stderr
    with pytest.raises(fc.InputError, match=f"`min_count` {refusal}"):
        fc.ingest(EXAMPLE, min_count=0)


def test_only_an_option_for_files_may_be_given_empty_for_nothing():
    assert fc.core_number([(1, 2)], snapshot=0, header=False, comment="") == {1: 1, 2: 1}
    with pytest.raises(fc.InputError, match="'nonzero' does not apply"):
        fc.core_number([[0, 1], [1, 0]], format="matrix", nonzero="")
    with pytest.raises(fc.InputError, match="No edge has the attribute ''"):
        fc.core_number([(1, 2)], nonzero="")
    with pytest.raises(fc.InputError, match="`layers` takes a list of names, at least one"):
        fc.core_number([(1, 2)], layers=[])


def test_the_record_has_what_shapes_the_graph_as_it_was_given():
    keywords = {"delimiter": "tab", "header": False, "layers": range(2), "directed": False}
    keywords |= {"strict": True, "accept": ["rows"], "min_count": 1, "where": None}
    inputs = [Input(EXAMPLE, InputOptions.among(keywords))]
    record = recorded_options(inputs, GraphOptions.among(keywords))
    assert record == {"delimiter": "tab", "header": False, "layers": [0, 1]}


def test_inputs_with_options_of_their_own_make_one_graph(tmp_path):
    (calls := tmp_path / "calls.txt").write_text("a;b;call;9\nb;c;call;1\n")
    payments = pa.table({"payee": ["a", "a"], "payer": ["c", "d"], "kind": ["card", "cash"]})

    def build(where):
        inputs = [
            Input(calls, InputOptions(source=1, target=2, layer=3, header=False, where=where)),
            Input(payments, InputOptions(source="payer", target="payee", layer="kind")),
        ]
        request = Request(inputs, GraphOptions(directed=True), Execution())
        return build_store(request, Location.parse(tmp_path / "store"), Goal(), Replacing.NEVER)

    store = build("#4 > 5").store
    assert (store.layer_names, store.graph.nodes, store.graph.edges) == (
        ["call", "card", "cash"],
        4,
        3,
    )
    assert build("#4 > 5").seconds == {}
    with pytest.raises(fc.InputError, match="other options"):
        build("#4 > 0")
