"""Checks of the counts: of rows that were left out, of self-loops, and of nodes without edges."""

from collections.abc import Iterator

from firmcore_dist.ingestion.checks.nodes import node_notices, two_numberings_notice
from firmcore_dist.ingestion.notice_board import NoticeBoard
from firmcore_dist.ingestion.numbering.ranking import Numbering
from firmcore_dist.ingestion.scan import Scanned
from firmcore_dist.messages.message import Options
from firmcore_dist.messages.notices import Notice
from firmcore_dist.messages.wording import counted
from firmcore_dist.readers.plan import Plan
from firmcore_dist.readers.selection.selection import TIMELESS

_MOST_BAD_ROWS = 0.01  # of all, and a few in any case
_FEW_ROWS = 3
_FEWEST_ROWS_OF_LOOPS = 10


def row_notices(scanned: Scanned, plan: Plan) -> Iterator[Notice]:
    rows, loops = scanned.rows, scanned.self_loops
    all_rows = rows + sum(out.rows for out in scanned.left_out.values())
    for reason, left_out in scanned.left_out.items():
        count, such_as = left_out.rows, left_out.example and ", such as " + left_out.example
        what = "rows without a time" if reason == TIMELESS else reason.replace("_", " ")
        fact = f"Left out {what}: {count:,}" + such_as
        if reason == "bad_rows" and count > max(_MOST_BAD_ROWS * (rows + count), _FEW_ROWS):
            share = count / (rows + count)
            yield Notice(fact + f". That is {share:.0%} of all: check the columns.", "rows")
        elif reason == TIMELESS and count > _MOST_BAD_ROWS * all_rows:
            yield Notice.of(
                "times",
                "{} of {:,} ({:.0%}) had no time, and so lay outside the window. Check the time "
                "column, which may have been renamed; if that is as it should be, give {}.",
                counted(count, "row"),
                all_rows,
                count / all_rows,
                Options(accept=["times"]),
            )
        else:
            yield Notice(fact)
    for file, promised in plan.promised_rows.items():
        if scanned.counted[file] != promised:
            yield Notice(
                f"{file} says that it has {promised:,} entries, but {scanned.counted[file]:,} were "
                "read. Check that it is whole.",
                "rows",
            )
    if plan.if_ends_never_meet and rows >= _FEWEST_ROWS_OF_LOOPS and 2 * loops > rows:
        yield Notice.of(
            "sides",
            "{:,} of the {:,} rows are self-loops. Check that the source and the target are the "
            "right columns; if they are two kinds of node, give {bipartite=True}.",
            loops,
            rows,
        )


def numbering_notices(scanned: Scanned, numbering: Numbering, plan: Plan) -> Iterator[Notice]:
    facts = numbering.facts
    if plan.may_be_two_mode:
        yield from filter(None, [two_numberings_notice(facts.sources, facts.targets)])
    # One list that has both ends shows that they are ids of one numbering, spelled alike.
    are_unrelated = not facts.ends_meet and scanned.listed_nodes < numbering.nodes
    if plan.if_ends_never_meet and are_unrelated and scanned.rows > _FEW_ROWS:
        yield Notice(plan.if_ends_never_meet, "sides")
    if plan.if_ends_never_meet and numbering.nodes <= 2 and scanned.rows >= _FEWEST_ROWS_OF_LOOPS:
        yield Notice.of(
            "sides",
            "All {:,} rows are between the same two nodes. Check that the source and the target "
            "are columns of ids; for a matrix, give {format='matrix'}.",
            scanned.rows,
        )
    has_edges = numbering.isolated < numbering.nodes
    if has_edges and 1 < scanned.listed_nodes <= numbering.isolated:
        yield Notice.of(
            "nodes",
            "None of the {:,} listed nodes has an edge. Check that the list spells its ids as the "
            "edges do; with {bipartite=True}, as left:1 and right:1. If they are in another "
            "column, name it with {node_id}.",
            scanned.listed_nodes,
        )
    elif plan.has_node_table and has_edges and facts.ends_are_numbers and facts.non_integers:
        yield Notice.of(
            "nodes",
            "The edges have numbers for nodes, but {nodes} lists {!r}. To label the numbers, give "
            "a table with the columns `id` and `label`.",
            facts.non_integers[0][:40],
        )


def check_nodes(board: NoticeBoard, numbering: Numbering) -> None:
    # A header that is in doubt would show again among the nodes.
    notices = node_notices(numbering.facts, *numbering.histogram)
    board.post([n for n in notices if n.doubt != "header" or not board.has("header")])
