"""Names that differ only in case, Unicode form, surrounding spaces or how a number is written."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.task import Task
from firmcore_dist.conversions import arrow_array
from firmcore_dist.ingestion.interner import text_of
from firmcore_dist.kernels.ingest.interning import hash_text
from firmcore_dist.kernels.sorting import sort_words
from firmcore_dist.notices import Notice

_PIECE = 2**18
# Enough to tell names apart, since those with equal keys are then compared.
_KEY_BITS = 55
_MOST_COMPARED = 1000


def folded(names: pa.Array) -> pa.Array:
    """Each name in one spelling. The slow steps see only the names that need them."""
    names = _where(names, pc.invert(pc.string_is_ascii(names)), _folded_unicode)
    names = pc.ascii_lower(names)
    is_padded = pc.or_(pc.starts_with(names, " "), pc.ends_with(names, " "))
    names = _where(names, is_padded, pc.ascii_trim_whitespace)
    names = _where(names, pc.ends_with(names, ".0"), _without_fraction)
    return _where(names, pc.and_(pc.starts_with(names, "0"), pc.ascii_is_decimal(names)), _unpadded)


def twin_nodes(task: Task, ids: pa.Array) -> Notice | None:
    keys, has_variants = task.workspace.empty(len(ids), np.uint64), False
    for start in range(0, len(ids), _PIECE):
        task.checkpoint()
        piece, piece_keys = ids.slice(start, _PIECE), keys[start : start + _PIECE]
        plain = folded(piece)
        has_variants = has_variants or not plain.equals(piece)
        hash_text(text_of(plain), piece_keys)
        piece_keys >>= np.uint64(64 - _KEY_BITS)
    if not has_variants:
        return None
    repeated, count = _repeated(task, keys)
    if not count:
        return None
    pieces = (keys[start : start + _PIECE] for start in range(0, len(keys), _PIECE))
    suspects = np.concatenate(
        [at * _PIECE + np.flatnonzero(np.isin(piece, repeated)) for at, piece in enumerate(pieces)]
    )
    return twins("nodes", ids.take(arrow_array(suspects)), others=max(count - len(repeated), 0))


def twins(kind: str, names: pa.Array, others: int = 0) -> Notice | None:
    """The warning for a few names, if any are twins. There are about so many `others`."""
    groups: dict[str, list[str]] = {}
    for name, plain in sorted(zip(names.to_pylist(), folded(names).to_pylist(), strict=True)):
        groups.setdefault(plain, []).append(name)
    alike = [group for group in groups.values() if len(group) > 1]
    if not alike:
        return None
    # Names that differ only in Unicode form would print the same.
    first, second = map(repr if all(map(str.isascii, alike[0])) else ascii, alike[0][:2])
    more = len(alike) - 1 + others
    return Notice(
        f"The {kind} {first} and {second} differ only in case, Unicode form, spaces or zeros"
        f"{f', and {more:,} more are like them' if more else ''}. Names are read as they are "
        "written, so spell each one way in the input.",
        "twins",
    )


def _repeated(task: Task, keys: Array) -> tuple[Array, int]:
    """The least of the keys that occur more than once, and the number of repeats."""
    ordered = task.workspace.copy(keys)
    sort_words(ordered, task.workspace.empty(len(keys), np.uint64), _KEY_BITS)
    least, count = ordered[:0], 0
    for start in range(0, len(ordered), _PIECE):
        piece = ordered[start : start + _PIECE + 1]
        repeats = piece[1:][piece[1:] == piece[:-1]]
        least, count = np.append(least, repeats)[:_MOST_COMPARED], count + len(repeats)
    return least, count


def _where(names: pa.Array, chosen: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    if not chosen.true_count:
        return names
    return pc.replace_with_mask(names, chosen, change(names.filter(chosen)))


def _folded_unicode(names: pa.Array) -> pa.Array:
    return pc.utf8_lower(pc.utf8_normalize(names, "NFKD"))


def _without_fraction(names: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(names, r"^(-?\d+)\.0$", r"\1")


def _unpadded(names: pa.Array) -> pa.Array:
    return pc.ascii_lpad(pc.ascii_ltrim(names, "0"), 1, "0")
