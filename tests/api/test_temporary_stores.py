import copy
import gc
import os
import pickle

import pytest

import firmcore_dist as fc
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
    with pytest.raises(fc.FirmCoreError, match="give `store=`"):
        pickle.loads(pickled).core_index()
