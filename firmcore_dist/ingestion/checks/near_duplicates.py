"""Finding names that differ only in case, Unicode form, outer spaces or a number's zeros."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays.arrow import arrow_array, arrow_strings
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.ingestion.interner import Interner
from firmcore_dist.messages.notices import Notice

_WHOLE = r"^(-?\d+)\.0+$"


class NearDuplicates(NamedTuple):
    groups: int = 0  # of names that are alike
    example: Sequence[str] = ()  # the least of all those names, and the next that is like it

    @classmethod
    def joined(cls, parts: Sequence["NearDuplicates"]) -> "NearDuplicates":
        examples = [part.example for part in parts if part.groups]
        return cls(sum(part.groups for part in parts), min(examples, default=(), key=list))

    def notice(self, kind: str) -> Notice | None:
        if not self.groups:
            return None
        # Names that differ only in Unicode form would print the same.
        first, second = map(repr if all(map(str.isascii, self.example)) else ascii, self.example)
        more = self.groups - 1
        return Notice(
            f"The {kind} {first} and {second} differ only in case, Unicode form, spaces or zeros"
            f"{f', and {more:,} more are like them' if more else ''}. Names are read as they are "
            "written, so spell each one way in the input.",
            "twins",
        )


def folded(names: pa.Array) -> pa.Array:
    """Normalise names' case, Unicode form, outer spaces, and leading or fractional zeros."""
    # The slow steps see only the names that need them.
    names = _where(names, pc.invert(pc.string_is_ascii(names)), _folded_unicode)
    names = pc.ascii_lower(names)
    is_padded = pc.or_(pc.starts_with(names, " "), pc.ends_with(names, " "))
    names = _where(names, is_padded, pc.ascii_trim_whitespace)
    names = _where(names, pc.ends_with(names, "0"), _without_fraction)
    return _where(names, pc.and_(pc.starts_with(names, "0"), pc.ascii_is_decimal(names)), _unpadded)


def variants(names: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Return the names that folding changes, and their folded spellings."""
    plain = folded(names)
    is_changed = pc.not_equal(names, plain)
    return names.filter(is_changed), plain.filter(is_changed)


def find_near_duplicates(
    workspace: Workspace, spelled: pa.Array, others: pa.Array
) -> NearDuplicates:
    """Count the groups of two or more names that fold alike, and give one pair as an example.

    It compares `spelled`, names that folding changes, and those of `others` that it does not.
    """
    names = pa.concat_arrays([spelled, others.filter(pc.equal(others, folded(others)))])
    groups = workspace.empty(len(names), np.uint32)
    Interner(workspace).add(folded(names), groups)
    is_shared = np.bincount(groups) > 1
    rows = np.flatnonzero(is_shared[groups])
    if not len(rows):
        return NearDuplicates()
    alike = names.take(arrow_array(rows))
    least = rows[pc.index(alike, pc.min(alike)).as_py()]
    example = names.take(arrow_array(np.flatnonzero(groups == groups[least]))).sort()[:2]
    return NearDuplicates(int(is_shared.sum()), example.to_pylist())


def near_duplicate_layers(names: Sequence[str]) -> NearDuplicates:
    groups: dict[str, list[str]] = {}
    for name, plain in sorted(zip(names, folded(arrow_strings(names)).to_pylist(), strict=True)):
        groups.setdefault(plain, []).append(name)
    alike = [NearDuplicates(1, group[:2]) for group in groups.values() if len(group) > 1]
    return NearDuplicates.joined(alike)


def _where(names: pa.Array, chosen: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    if not chosen.true_count:
        return names
    return pc.replace_with_mask(names, chosen, change(names.filter(chosen)))


def _folded_unicode(names: pa.Array) -> pa.Array:
    return pc.utf8_lower(pc.utf8_normalize(names, "NFKD"))


def _without_fraction(names: pa.Array) -> pa.Array:
    has_point = pc.match_substring(names, ".0")
    return _where(names, has_point, lambda some: pc.replace_substring_regex(some, _WHOLE, r"\1"))


def _unpadded(names: pa.Array) -> pa.Array:
    return pc.ascii_lpad(pc.ascii_ltrim(names, "0"), 1, "0")
