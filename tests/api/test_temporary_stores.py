import copy
import gc
import os
import pickle
import subprocess
import sys

import pytest

import firmcore_dist as fc
from firmcore_dist.api import temporary
from tests.support.paths import EXAMPLE


def test_it_lasts_as_long_as_any_result_or_copy():
    cores = fc.decompose(EXAMPLE)
    store, densest, pickled = cores.store, copy.deepcopy(cores.densest()), pickle.dumps(cores)
    del cores
    gc.collect()
    assert len(densest.nodes()) == 6
    del densest
    gc.collect()
    assert not os.path.exists(store)
    assert len(pickle.loads(pickled).densest()) == 6


def test_results_come_back_from_another_process(tmp_path):
    program = (
        "import pickle, sys, firmcore_dist as fc;"
        "cores = fc.decompose([((0, 1), 'b'), ('b', 3), (3, (0, 1)), (3, 4)]);"
        "results = cores, cores.core(2), cores.quasi_cliques(1, 1, 3);"
        "pickle.dump(results, sys.stdout.buffer)"
    )
    cores, core, found = pickle.loads(subprocess.check_output([sys.executable, "-c", program]))
    assert cores.core_number() == {(0, 1): 2, "b": 2, 3: 2, 4: 1}
    assert set(core) == set(found[0].members) == {(0, 1), "b", 3}
    found.save(tmp_path / "found.csv")
    assert len((tmp_path / "found.csv").read_text().splitlines()) == 4


def test_a_large_one_stays_behind_and_says_so(monkeypatch, example_store):
    monkeypatch.setattr(temporary, "MOST_PICKLED_BYTES", 100)
    pickled = pickle.dumps(fc.decompose(EXAMPLE).densest())
    gc.collect()
    with pytest.raises(fc.FirmCoreError, match="give `store=`"):
        list(pickle.loads(pickled))
    assert pickle.loads(pickle.dumps(fc.open(example_store))).store == str(example_store)
