"""The requests and bytes that each stage records."""

import threading
from concurrent.futures import ThreadPoolExecutor

import firmcore_dist as fc
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.traffic import counting
from tests.support.servers import served, web
from tests.support.stores import write_edges
from tests.support.traffic import recorded_traffic, served_by_each_stage

__all__ = ["served", "web"]


def test_two_jobs_in_one_process_each_record_what_the_server_counts(bucket, s3_server):
    buckets = [bucket, s3_server.create_bucket(f"{bucket[5:]}-other")]
    inputs = [write_edges(f"{buckets[0]}/edges.csv"), f"{buckets[1]}/edges.parquet"]
    fc.generate(inputs[1], nodes=2000, edges=60_000, layers=2)  # Arrow's threads will read it
    stores = [f"{url}/store" for url in buckets]
    both_ingest, arrived = threading.Barrier(2, timeout=120), set()

    def meet(request):
        name = request.path.split("/")[1]
        if request.path.endswith("/nodes.parquet") and name not in arrived:
            arrived.add(name)
            both_ingest.wait()

    s3_server.clear_counts()
    s3_server.hook = meet
    s3_server.refuse(0.05)  # a refused request counts too
    with served_by_each_stage(s3_server) as served, ThreadPoolExecutor(2) as pool:
        results = list(pool.map(fc.run, inputs, stores))
    assert len(arrived) == 2 and s3_server.refused
    assert list(map(recorded_traffic, results)) == [served[store] for store in stores]


def test_a_remote_input_counts_with_a_local_store(web, served, tmp_path):
    size = write_edges(served / "edges.csv").stat().st_size
    recorded = recorded_traffic(fc.run(f"{web}/edges.csv", tmp_path / "store"))
    assert recorded["ingest"]["bytes_read"] >= size and recorded["ingest"]["requests"]
    assert recorded["decompose"] == {"requests": 0, "bytes_read": 0, "bytes_written": 0}


def test_a_local_job_records_no_storage(finished_example):
    stages = fc.open(finished_example).info()["stages"]
    assert stages and not any("storage" in stage for stage in stages.values())


def test_other_drivers_count_the_bytes_of_files(tmp_path):
    file = Location(f"memory://{tmp_path.name}/file")
    with counting() as tally:
        file.write(bytes(100))
        file.read()
        file.read_range(10, 20)
    file.remove()
    assert (tally.total.bytes_written, tally.total.bytes_read) == (100, 120)
