"""The options that a message prints lead to the graph that was meant."""

import random

import pytest

from tests.support.advice import following_advice, ingest

_rng = random.Random(0)
# (u, v, layer), on 30 nodes in 3 layers.
TIES = sorted({(*_rng.sample(range(1, 31), 2), _rng.randint(1, 3)) for _ in range(150)})
_rng.shuffle(TIES)
LAYERED = (30, 3, len({(frozenset((u, v)), layer) for u, v, layer in TIES}))
FLAT = (30, 1, len({frozenset((u, v)) for u, v, _ in TIES}))
TWO_MODE = (
    len({u for u, _, _ in TIES}) + len({v for _, v, _ in TIES}),
    1,
    len({t[:2] for t in TIES}),
)
BY_LAYER = sorted((k, u, v) for u, v, k in TIES)
KINDS = {1: "chat", 2: "mail", 3: "call"}


def rows(template):
    return "".join(
        template.format(
            u=u,
            v=v,
            k=k,
            kind=KINDS[k],
            w=f"0.{row + 1}7",
            t=1705276800 + 31 * 86400 * k + row,
            team="ab"[u % 2],
            flags=",".join(str(int(k == layer)) for layer in KINDS),
            row=row + 1,
        )
        + "\n"
        for row, (u, v, k) in enumerate(TIES)
    )


def neighbours(node):
    return sorted({u + v - node for u, v, _ in TIES if node in (u, v)})


def lists(template):
    return "".join(template.format(u, " ".join(map(str, neighbours(u)))) for u in range(1, 31))


MATRIX = "".join(
    " ".join(str(int(v in neighbours(u))) for v in range(1, 31)) + "\n" for u in range(1, 31)
)
FILES = {
    "layer u v": (rows("{k} {u} {v}"), LAYERED),
    "u v layer": (rows("{u} {v} {k}"), LAYERED),
    "u kind v": (rows("n{u}\t{kind}\tn{v}"), LAYERED),
    "u v weight": (rows("{u} {v} {w}"), FLAT),
    "u v time": (rows("{u} {v} {t}"), LAYERED),
    "layer u v weight": (rows("{k} {u} {v} {w}"), LAYERED),
    "a trait of nodes": (rows("{u},{v},{team}"), FLAT),
    "unknown names": ("id,who calls,whom,channel\n" + rows("{row},p{u},p{v},{kind}"), LAYERED),
    "numbered rows": ("n,callerNum,calledNum,kind\n" + rows("{row},{u},{v},{kind}"), LAYERED),
    "differences": ("from,to,delay\n" + rows("{u},{v},-{k}"), FLAT),
    "a column a layer": ("ego,alter,chat,mail,call\n" + rows("{u},{v},{flags}"), LAYERED),
    "every pair": ("ego,alter,asks\n" + rows("{u},{v},1") + "1,31,0\n32,2,0\n", FLAT),
    "zeros at the end": (
        "from,to,layer,score\n" + rows("{u},{v},{k},{w}") * 99 + "1,31,1,0\n",
        LAYERED,
    ),
    "two kinds of node": ("user_id,film_id,rating\n" + rows("{u},{v},{w}"), TWO_MODE),
    "rival layers": ("src,dst,type,relation\n" + rows("{u},{v},{kind},{kind}"), LAYERED),
    "a count above": (f"{len(TIES)}\n" + rows("{u} {v} {kind}"), LAYERED),
    "counts above weights": (f"30 {len(TIES)}\n" + rows("{u} {v} {w}"), FLAT),
    "counts like an edge": (f"% made up\n\n30 {len(TIES)}\n" + rows("{u} {v}"), FLAT),
    "doubled colons": (rows("{u}::{v}::{w}"), FLAT),
    "another header's commas": ("from, to\n" + rows("{u} {v}"), FLAT),
    "R's row names": ('"from" "to" "layer"\n' + rows('"{row}" {u} {v} {k}'), LAYERED),
    "a header in the middle": (rows("{u},{v}") + "source,target\n" + rows("{u},{v}"), FLAT),
    "a total at the end": (rows("{u},{v}") + "total,7\n", FLAT),
    "minus one": (rows("{u},{v}") + "3,-1\n", FLAT),
    "a code page": (("from,to\n" + rows("é{u},é{v}")).encode("cp1252"), FLAT),
    "a matrix": (MATRIX, FLAT),
    "metis, each edge once": (
        f"30 {FLAT[2]}\n"
        + "".join(" ".join(str(v) for v in neighbours(u) if v < u) + "\n" for u in range(1, 31)),
        FLAT,
    ),
    "a narrow two-mode matrix": (
        ",a,b,c,d,e\n" + "".join(f"p{n},1,0,0,{n % 2},0\n" for n in range(12)),
        (17, 1, 18),
    ),
    "node layer node layer": (rows("{u} {k} {v} {k} {w}") + "1 1 2 2 1\n", LAYERED),
    "said to be weighted": ("# Undirected, weighted\n" + rows("{u} {v} {k}"), FLAT),
    "quantities": ("orderID,productID,quantity\n" + rows("100{u},{v},{k}"), TWO_MODE),
    "tags at the end": (
        "".join(f"{u}\t{v}\t{KINDS[k]}\t0.5" + "\ttag" * (u % 5) + "\n" for u, v, k in TIES),
        LAYERED,
    ),
    "pandas' titles": ("0,1\n" + rows("n{u},n{v}"), FLAT),
    "times that recur": (
        "whoIP,whomIP,kind,time(max),time(min)\n" + rows("n{u},n{v},{kind},{t},{t}"),
        LAYERED,
    ),
    "an export of transfers": (
        "hash,nonce,block_hash,transaction_index,from_address,to_address,value,gas,input\n"
        + rows("0x{row:016x},{u},0x{k:016x},{v},0xa{u},0xa{v},{row}00,21000,0x"),
        FLAT,
    ),
    "ports beside addresses": (
        "src_port,dst_port,src_ip,dst_ip,protocol\n" + rows("{row},{row},h{u},h{v},{kind}"),
        LAYERED,
    ),
    "typed names": (
        "user_id:token\titem_id:token\trating:float\n" + rows("{u}\t{v}\t{k}"),
        TWO_MODE,
    ),
    "buyers and products": ("buyer_id,product_id,age,price\n" + rows("{u},{v},{u},{w}"), TWO_MODE),
    "a sensor's seconds": (
        "".join(f"{86400 * k + 20 * n} {u} {v}\n" for n, (k, u, v) in enumerate(BY_LAYER)),
        LAYERED,
    ),
    "correlations": ("a,b,correlation\n" + rows("{u},{v},{w}") + "1,31,-0.4\n", FLAT),
    "a source that is no end": ("gene_a,gene_b,source\n" + rows("g{u},g{v},{kind}"), LAYERED),
    "a value named v": ("i,j,v\n" + rows("{u},{v},{w}"), FLAT),
    "two columns of any name": ("source,time\n" + rows("{u},{v}"), FLAT),
    "typed triples": (
        "head_id:token\trelation_id:token\ttail_id:token\n" + rows("n{u}\t{kind}\tn{v}"),
        LAYERED,
    ),
    "an index of 0 and 1": (
        "from,to,log_index,block\n" + rows("{u},{v},0,{row}") + "{},{},1,7\n".format(*TIES[0]),
        FLAT,
    ),
    "days from 0": ("from,to,time\n" + rows("{u},{v},{k}00"), LAYERED),
    "the hours of one day": ("from,to,time\n" + rows("{u},{v},2024-03-01 0{k}:10:00"), LAYERED),
    "an adjacency list": (lists("{} {}\n"), FLAT),
    "metis": (f"30 {FLAT[2]}\n" + lists("{1}\n"), FLAT),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_first_advice(kind, write):
    content, counts = FILES[kind]
    assert following_advice(write(content)).counts == counts


@pytest.mark.parametrize("kind", ["layer u v", "u v time", "unknown names", "a column a layer"])
def test_every_choice_is_a_whole_command(kind, write):
    path = write(FILES[kind][0])
    choices = ingest(path).advice
    assert len(choices) > 1
    assert all(ingest(path, *choice).counts[2] for choice in choices)


@pytest.mark.parametrize(
    "header",
    ["nonce,position,block,size,fee,gas", "order_id,customer_id,product_id,shop_id,size,fee"],
)
def test_columns_are_not_guessed_from_numbers_that_overlap_by_chance(header, write):
    outcome = ingest(write(f"{header}\n" + rows("{k}{u},{u},{v},{k},{k},{v}")))
    assert outcome.advice == []
    assert "--source COL --target COL, and either --layer COL or --single-layer" in outcome.error


def test_a_column_for_each_year_in_a_table_of_all_pairs(write):
    header = "from,to,region,all_1990,all_1995,all_2000,flow_1990,flow_1995,flow_2000\n"
    path = write(header + rows("{u},{v},{team},7,8,9,{flags}") + "1,31,b,7,8,9,0,0,0\n")
    refusal = ingest(path)
    assert refusal.advice[1:] == [["--single-layer"]]
    assert "even with 0 in all those columns" in refusal.error
    assert ingest(path, *refusal.advice[0], "--strict").counts == LAYERED


def test_codes_are_offered_as_layers_but_not_prices_or_other_ids_of_the_ends(write):
    ties = rows("{u},{v},0x{k:016x},0.{k}5,p{u}").replace("0.15", "null")
    path = write("from,to,token_address,price,from_name\n" + ties)
    advice = ingest(path).advice
    assert advice == [["--single-layer"], ["--layer", "token_address"]]
    assert ingest(path, *advice[1]).counts == LAYERED


def test_another_id_of_a_few_nodes_is_no_layer(write):
    ties = "".join(f"g{u},g{v},90{u}\n" for u in range(4) for v in range(u + 1, 9))
    assert ingest(write("node1,node2,node1_code\n" + ties)).advice == [["--single-layer"]]


def test_zeros_that_may_be_rounded_or_are_lags_are_not_offered_as_no_edges(write):
    rounded = write("from,to,weight,flow\n" + rows("{u},{v},0.00,{w}") + "1,2,0.01,9.5\n")
    assert ingest(rounded).advice == [["--single-layer"]]
    assert "even where 'flow' is not 0" in ingest(rounded, "--single-layer").warnings
    lags = write("from,to,lag\n" + rows("{u},{v},-{k}") + "1,2,0\n", "lags.csv")
    assert ingest(lags).advice == [["--single-layer"]]


def test_steps_that_are_read_as_seconds_are_a_doubt(write):
    path = write(FILES["days from 0"][0])
    assert "seconds since 1970" in ingest(path, "--every", "day").warnings
    assert following_advice(path, "--every", "day").counts == LAYERED


@pytest.mark.parametrize("name", ["time", "weight"])
def test_a_time_or_a_weight_is_not_proposed_as_an_end(name, write):
    path = write(f"source,target,{name}\n" + rows("{u},10{v},10{v}"))
    assert ingest(path, "--single-layer").advice == [["--bipartite"]]


def test_the_cells_of_a_matrix_with_remarks_are_not_offered_as_ends(write):
    path = write(",a,b,c,d,remark\na,0,1,1,0,ok\nb,1,0,0,1,ok\nc,1,0,0,0,ok\nd,0,1,0,0,ok\n")
    assert ingest(path).advice == []


def test_unnamed_numbers_may_be_two_kinds_of_node(write):
    ratings = ingest(write("".join(f"{u} {v + 30 * (k > 1)} {k}\n" for u, v, k in TIES)))
    assert (ratings.advice, "add --bipartite" in ratings.error) == ([], True)
    assert "add --bipartite" in ingest(write(FILES["u v weight"][0])).error


def test_a_folder_of_weighted_layers_among_other_things(write, tmp_path):
    for layer in KINDS:
        write("".join(f"{u} {v} 0.5\n" for u, v, k in TIES if k == layer), f"in/{layer}.txt")
    write("Collected in spring.\n", "in/README.txt")
    write(b"\x00\x01\x02", "in/features [2].bin")
    assert following_advice(tmp_path / "in").counts == LAYERED


def test_the_parts_of_a_knowledge_graph_beside_its_dictionaries(write, tmp_path):
    triples = rows("n{u}\t{kind}\tn{v}").splitlines(keepends=True)
    write("".join(triples[:99]), "in/train.txt")
    write("".join(triples[99:]), "in/test.txt")
    write("".join(f"n{node}\t{node}\n" for node in range(1, 31)), "in/entity2id.txt")
    write("chat\t0\nmail\t1\ncall\t2\n", "in/relation2id.txt")
    assert following_advice(tmp_path / "in").counts == LAYERED


def test_flags_as_ends_are_a_doubt(write):
    path = write(FILES["a narrow two-mode matrix"][0])
    outcome = ingest(path, "--format", "csv", "--source", "d", "--target", "a", "--single-layer")
    assert "same two nodes" in outcome.warnings
    assert "Not read: column 1, which has no title." in outcome.result["notes"]


def test_a_list_of_nodes_beside_a_two_mode_matrix(write, tmp_path):
    write(FILES["a narrow two-mode matrix"][0], "in/ties.csv")
    write("id,kind,size\np1,person,1\np2,person,3\na,club,9\n", "in/nodes.csv")
    assert following_advice(tmp_path / "in").counts == (17, 1, 18)


def test_partitions_that_may_be_layers(write, tmp_path):
    for layer, kind in KINDS.items():
        ties = "".join(f"{u},{v}\n" for u, v, k in TIES if k == layer)
        write(f"source,target\n{ties}", f"in/channel={kind}/part-0.csv")
    outcome = ingest(tmp_path / "in")
    assert ["--layer", "channel"] in outcome.advice
    assert ingest(tmp_path / "in", "--layer", "channel", "--strict").counts == LAYERED
