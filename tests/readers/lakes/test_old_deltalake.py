"""`.ci/lowest` runs this on a deltalake that lists files without their deletion vectors."""

import deltalake
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read


def test_deletion_vectors_that_cannot_be_seen_are_refused(delta, monkeypatch):
    listed = deltalake.DeltaTable.get_add_actions

    def without_vectors(table):
        actions = pa.table(listed(table))
        return actions.select([name for name in actions.column_names if name != "deletion_vector"])

    monkeypatch.setattr(deltalake.DeltaTable, "get_add_actions", without_vectors)
    delta.append(pa.table({"source": [1, 3], "target": [2, 4]})).use("deletionVectors")
    assert read(delta.input).edges == edges("1 2 all; 3 4 all")
    delta.delete_by_vectors(pc.field("source") == 1)
    with pytest.raises(InputError, match=r"need deltalake 1\.7"):
        read(delta.input)
