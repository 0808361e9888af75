"""The names that people give to columns. The tables here spell them as `plain` does."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest

_ENDPOINT_PAIRS = """
    source/target src/dst from/to head/tail subject/object u/v node1/node2 nodea/nodeb id1/id2
    src/dest src/tgt src/trg source/destination source/dest origin/destination sourceid/targetid
    srcid/dstid fromid/toid sourcenode/targetnode fromnode/tonode nodefrom/nodeto
    fromnodeid/tonodeid actor1/actor2 fromactor/toactor sender/receiver sender/recipient
    idsource/idtarget
"""
ENDPOINTS = [tuple(pair.split("/")) for pair in _ENDPOINT_PAIRS.split()]
ENDPOINT_LAYERS = [
    ("sourcelayer", "targetlayer"),
    ("layer1", "layer2"),
    ("fromlayer", "tolayer"),
    ("layerfrom", "layerto"),
]
# From the surest names down.
LAYER = (
    {"layer", "layerid", "layername"},
    {"relation", "relationship", "rel", "predicate", "type", "edgetype", "relationtype"},
)
# RecBole's knowledge graphs. Beside other columns, a `relation_id` may be the row's own.
TRIPLE = ["headid", "relationid", "tailid"]
NODE_IDS = ("nodeid", "id", "node", "vertex", "actor", "name")
_ID_WORD = re.compile(r"u?u?id|idx|index|key|account|address|[a-z]{4,}id")
TIME = {"time", "timestamp", "datetime", "date", "unixtime", "unixts", "ts"}
WEIGHT = {"weight", "weights", "w"}
DIRECTION = {"type", "tipo", "typ", "тип", "类型", "direction"}  # if its values say so too

_LIKE_A_WEIGHT = re.compile(
    r"weight|score|strength|similarity|confidence|correlation|probability|amount|frequency"
    r"|quantity|^(w|n|value|count|qty|freq|prob|corr|rating|flow|volume|intensity|sign|tie|edge"
    r"|link)s?$"
)
# Words of headers that are seldom a node's id.
_HEADER_WORDS = re.compile(
    r"(source|target|src|dst|node|vertex|id|gene|protein|actor|user|item|entity|sender|receiver"
    r"|recipient|regulator|weight|score|layer|relation|label|timestamp)(id|name)?[12ab]?|.{2,}id"
)
# Words that tell the ends of an edge apart, where both are nodes of one kind.
_END_WORDS = re.compile(
    r"source|target|src|dst|dest|from|^to|start|end|orig|first|second|other|left|right|node|vertex"
    r"|follow|friend|neighbo|partner|ego|alter|parent|child|cit(ing|ed|er|ation)|call|send|rec[ei]"
    r"|rate[re]|trust|pay|buy|sell|win|los|port|lend|borrow|regulat|^pre|^post|head|tail|^.$"
)
# In spite of those words, `buyer_id` and `product_id` are two kinds.
_AGENTS = re.compile(r"(buy|sell|pay|rat|borrow|follow|call|send|play)er|vendor|student")
_THINGS = re.compile(r"item|product|movie|film|book|song|track|game|course|post|device|page|tag")


# The words in which the names of a source and a target column differ, the source's first.
_OPPOSITE_WORDS = """
    source/target source/dest source/destination source/sink src/dst src/dest src/tgt src/trg
    from/to head/tail subject/object orig/dest origin/dest origin/destination start/end first/second
    sender/receiver sender/recipient sending/receiving caller/callee caller/called calling/called
    payer/payee buyer/seller lender/borrower debtor/creditor originator/beneficiary left/right
    exporter/importer reporter/partner follower/followee follower/followed citing/cited ego/alter
    parent/child winner/loser home/away pickup/dropoff predator/prey bait/prey regulator/target
    rater/ratee rater/rated truster/trustee trustor/trustee presynaptic/postsynaptic
"""
_OPPOSITES = [pair.split("/") for pair in _OPPOSITE_WORDS.split()]
# These count only as words of their own: `gene_1` and `gene_2`, but not `data` and `datb`.
_COUNTING_PAIRS = {("1", "2"), ("0", "1"), ("a", "b"), ("i", "j"), ("u", "v"), ("x", "y")}
_COUNTING_PAIRS |= {("pre", "post"), ("pu", "do")}  # synapses, and a taxi's stops
# What RecBole and the bulk loaders of graph databases add to a name.
_TYPE = re.compile(r"(?<=\w):(token|float|token_seq|float_seq|string|int|long|double)$")


@lru_cache(maxsize=2**10)
def plain(name: str) -> str:
    """Return a name in lower case, without spaces, punctuation and a type such as `:token`."""
    return re.sub(r"[\W_]", "", _TYPE.sub("", name.casefold()))


@lru_cache(maxsize=2**10)
def words_of(name: str) -> tuple[str, ...]:
    """Cut a name into words in lower case: `fromNodeID2` into from, node, id and 2."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", _TYPE.sub("", name))
    return tuple(word.casefold() for word in words)


def are_opposites(source: str, target: str) -> bool:
    """Whether two names differ only in words for an edge's ends: `from_ip` and `to_ip`."""
    first, second = plain(source), plain(target)
    return any(
        start in first
        and end in second
        and first.replace(start, "", 1) == second.replace(end, "", 1)
        for start, end in _OPPOSITES
    )


def are_counterparts(source: str, target: str) -> bool:
    """Whether two columns are named as the ends of an edge: as opposites, or `gene1`, `gene2`."""
    first, second = words_of(source), words_of(target)
    differences = [pair for pair in zip_longest(first, second) if pair[0] != pair[1]]
    are_counted = len(differences) == 1 and differences[0] in _COUNTING_PAIRS
    is_repeated = bool(first) and second in (first, (*first, "1"))  # pandas adds `.1` to a repeat
    return are_counted or is_repeated or are_opposites(source, target)


def is_like_an_id(name: str) -> bool:
    words = words_of(name)
    return bool(words) and (words[0] == "id" or _ID_WORD.fullmatch(words[-1]) is not None)


def names_endpoints(fields: Sequence[str]) -> bool:
    """Whether the fields include usual names for both a source and a target column."""
    names = set(map(plain, fields))
    return all(any(pair[side] in names for pair in ENDPOINTS) for side in (0, 1))


def are_usual_names(fields: Sequence[str]) -> bool:
    """Whether a row has two or more different fields, and all are usual names of columns."""
    usual = WEIGHT.union(*ENDPOINTS, *LAYER, TIME)
    return len(set(fields)) > 1 and usual.issuperset(map(plain, fields))


def are_positions(fields: Sequence[str]) -> bool:
    """Whether the fields are 0, 1 and so on, as pandas titles columns that have no names."""
    titles = list(fields[1:] if fields and not fields[0] else fields)
    return len(titles) > 1 and titles == [str(position) for position in range(len(titles))]


def name_target_first(first: str, second: str) -> bool:
    is_target = re.match(r"dst|dest|target", plain(first))
    return bool(is_target and re.match(r"src|source|orig|from", plain(second)))


def are_numbered(fields: Sequence[str]) -> bool:
    """Whether there are three or more fields, all one word with a number, as in `friend2`."""
    matches = [re.fullmatch(r"(\D+)\d+", plain(field)) for field in fields]
    return len(fields) > 2 and len({match and match[1] for match in matches}) == 1 and all(matches)


def series_of(name: str) -> tuple[str, ...]:
    """Return the words that `flow_1990` shares with `flow_1995`, with `#` for each number."""
    return tuple("#" if word.isdecimal() else word for word in words_of(name))


def are_placeholders(fields: Sequence[str]) -> bool:
    """Whether names only count the columns: `V1, V2, V3`, or `0, 1, 2`, or `a, b, c`."""
    letters = [chr(ord("a") + position) for position in range(max(len(fields), 3))]
    return are_numbered(fields) or are_positions(fields) or list(map(plain, fields)) == letters


def names_neighbours(fields: Sequence[str]) -> bool:
    """Whether all fields but the first are one word, numbered: `id, friend1, friend2, friend3`."""
    return are_numbered(fields[1:]) and not are_numbered(fields)


def is_like_a_layer(name: str) -> bool:
    kinds = r"layer|type|relation|kind|categor|channel|mode|^interaction$"
    return re.search(kinds, plain(name)) is not None


def is_like_a_weight(name: str) -> bool:
    return _LIKE_A_WEIGHT.search(plain(name)) is not None


def is_header_word(field: str) -> bool:
    word, field = plain(field), _TYPE.sub("", field)
    # `David` and `Madrid` end as `user_id` does.
    if word.endswith("id") and not re.search(r"(^|[\W_])(?i:id)$|[a-z]I[dD]$", field):
        return False
    return _HEADER_WORDS.fullmatch(word) is not None


def distinct(names: dict[str, str]) -> dict[str, str]:
    """Make names unique: an empty one becomes its key, and a repeated one gets its key added."""
    uses = Counter(names.values())
    return {
        key: (name if uses[name] == 1 else f"{name} ({key})") if name else key
        for key, name in names.items()
    }


def name_two_kinds(source: str, target: str) -> bool:
    """Whether two columns are named as `user_id` and `item_id` are, and not as `user1`, `user2`."""
    if are_counterparts(source, target):
        return False
    words = [re.sub(r"(?i)[\W_]+[abij]$", "", name) for name in (source, target)]
    stems = [re.sub(r"\d+|ids?(?=\d*$)", "", plain(word)) for word in words]
    if stems[0][:-1] == stems[1][:-1] or stems[0] in stems[1] or stems[1] in stems[0]:
        return False
    is_agent_and_thing = _AGENTS.search(stems[0]) and _THINGS.fullmatch(stems[1])
    return bool(is_agent_and_thing) or not any(map(_END_WORDS.search, stems))
