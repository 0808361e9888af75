from firmcore_dist.storage.location import Location
from firmcore_dist.store.records import BATCH_SECONDS, Records


def test_a_torn_record_costs_no_other(tmp_path):
    records = Records(Location.parse(tmp_path / "records"))
    assert (records.read(), records.names()) == ({}, set())
    records.add("1", {"cores": 4})
    records.add("2", {"cores": 3})
    [journal] = (tmp_path / "records").iterdir()
    journal.write_bytes(journal.read_bytes()[:-3] + b"\0\xff")
    records.add("3", {"cores": 2})
    assert records.read() == {"1": {"cores": 4}, "3": {"cores": 2}}
    assert records.names() == {"1", "3"}


def test_on_an_object_store_records_wait_until_they_stand_for_enough_work(tmp_path):
    folder = Location(f"memory://{tmp_path.name}")
    records = Records(folder)
    records.add("1", {}, seconds=0.6 * BATCH_SECONDS)
    assert not records.read()
    records.add("2", {}, seconds=0.6 * BATCH_SECONDS)
    records.add("3", {}, seconds=0.6 * BATCH_SECONDS)
    assert (records.names(), len(folder.files())) == ({"1", "2"}, 1)
    folder.remove()
