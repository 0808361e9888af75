"""What `diff` must find, by a pandas join of the two stores' tables."""

import pandas as pd

import firmcore_dist as fc
from tests.support.graphs import sides_of


def joined_changes(old, new, lam=None):
    """A frame of `node`, `lam`, `side` if directed, `old` and `new`, sorted in that order."""
    frames = [fc.open(store).to_pandas(lam) for store in (old, new)]
    keys = [key for key in ("node", "lam", "side") if key in frames[0]]
    is_text = any(frame["node"].dtype != "int64" for frame in frames)
    indices = []
    for name, frame in zip(("old", "new"), frames, strict=True):
        frame[name] = frame[["k", "r"]].min(axis=1) if "side" in keys else frame["core"]
        frame["node"] = frame["node"].astype(str if is_text else "int64")
        indices.append(frame.groupby(keys, as_index=False)[name].max())
    both = pd.merge(*indices, on=keys, how="outer").fillna({"old": 0, "new": 0})
    both = both.astype({"old": int, "new": int})
    return both[both["old"] != both["new"]].sort_values(keys)


def frame_rows(frame):
    return list(frame.itertuples(index=False, name=None))


def members_of(subgraph, spell):
    """(node,) or (node, side) for each member, with its id as `spell` gives it."""
    sides = [()] if subgraph.r is None else [("S",), ("T",)]
    return {
        (spell(node), *side)
        for side, nodes in zip(sides, sides_of(subgraph), strict=True)
        for node in nodes
    }
