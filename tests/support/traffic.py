"""What a run says that its stages cost, and what the S3 server says."""

from collections import defaultdict
from contextlib import contextmanager

import pytest

from firmcore_dist.pipeline import stages
from firmcore_dist.store import lock


def recorded_traffic(cores):
    recorded = cores.info()["stages"]
    return {stage: recorded[stage]["storage"] for stage in recorded}


@contextmanager
def served_by_each_stage(server):
    """Yield, by store and stage, the server's counts for the store's bucket during that stage."""
    served, commit = defaultdict(dict), stages._Stages._commit

    def note_and_commit(self, stage, store, *more):
        root = store.root.url.partition("/_firmcore")[0]
        earlier = served[root].values()
        counts = server.traffic(root).items()
        served[root][stage] = {key: n - sum(each[key] for each in earlier) for key, n in counts}
        return commit(self, stage, store, *more)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages._Stages, "_commit", note_and_commit)
        patch.setattr(lock, "BEAT_SECONDS", 1000)  # a heartbeat under way is not yet on both sides
        yield served
