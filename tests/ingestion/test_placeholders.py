"""A hub whose id only stands for a missing one is a warning, whose advice removes it."""

import pytest

import firmcore_dist as fc
from tests.support.advice import ingest

PLACEHOLDERS = [
    *("0.0.0.0", "::", "255.255.255.255", "00:00:00:00:00:00", "FF:FF:FF:FF:FF:FF", "0x0"),
    *("00000000-0000-0000-0000-000000000000", "{00000000-0000-0000-0000-000000000000}"),
    *("0x" + "0" * 40, "0" * 64, "000-000-0000", "999-99-9999", "-", "--", "???", "NA"),
    *("UNKNOWN", "Anonymous", "[deleted]", "(not set)", "<none>", "not_available"),
]
RING = [(f"n{i}", f"n{(i + 1) % 200}") for i in range(200)]


def with_spokes(hub, count):
    return [*RING, *((f"n{i}", hub) for i in range(count))]


@pytest.mark.parametrize("bipartite", [False, True])
def test_a_placeholder_is_suspect_only_as_a_hub(bipartite):
    options = {"bipartite": bipartite, "strict": True}
    for hub in PLACEHOLDERS:
        with pytest.raises(fc.InputError, match=r"\[nulls\]") as error:
            fc.core_number(with_spokes(hub, 9), **options)
        assert f"give null_values=[{hub!r}]" in str(error.value)
        numbers = fc.core_number(with_spokes(hub, 9), null_values=[hub], **options)
        assert numbers == fc.core_number(RING, **options)
        fc.core_number(with_spokes(hub, 2), **options)


def test_hubs_with_real_names():
    for hub in ("0", "000", "10.0.0.0", "0x01", "NAN", "Na", "missing", "fff", "a-"):
        assert hub in fc.core_number(with_spokes(hub, 9), strict=True)


def test_the_advice_in_the_shell(tmp_path):
    path = tmp_path / "flows.csv"
    rows = [*((i, "0.0.0.0") for i in range(1, 9)), (1, "10.0.0.2"), (2, "10.0.0.3")]
    path.write_text("source,target\n" + "".join(f"10.0.0.{u},{v}\n" for u, v in rows))
    assert ingest(path).advice == [["--null-values", "0.0.0.0"]]
    assert ingest(path, "--null-values", "0.0.0.0", "--strict").counts == (3, 1, 2)
