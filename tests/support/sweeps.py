"""A pytest plugin for the slow sweeps: `-m slow` runs them whole, and `--slice SEED` a sample."""

import random
from collections import defaultdict

import pytest


class Sweep:
    """The cases that one slow test tries."""

    def __init__(self, name, slice_seed=None):
        self.is_whole = slice_seed is None
        self.seed = name if self.is_whole else f"{name} {slice_seed}"
        self._chance = random.Random(self.seed)

    def of(self, cases, in_slice):
        """All the cases or, in a slice, that many of them, in their order."""
        cases = list(cases)
        if self.is_whole or in_slice >= len(cases):
            return cases
        return [cases[at] for at in sorted(self._chance.sample(range(len(cases)), in_slice))]


@pytest.fixture
def sweep(request):
    is_slow = request.node.get_closest_marker("slow")
    return Sweep(request.node.name, request.config.option.slice if is_slow else None)


def pytest_addoption(parser):
    parser.addoption(
        "--slice",
        metavar="SEED",
        help="With -m slow: run only the sweeps, each on a sample of its cases that SEED chooses.",
    )


def _is_sampled(item):
    mark = item.get_closest_marker("sampled")
    return mark and item.callspec.params.get("seed", 0) >= mark.kwargs.get("from_seed", 0)


@pytest.hookimpl(tryfirst=True)  # before `-m` looks for the mark `slow`
def pytest_collection_modifyitems(config, items):
    sampled = defaultdict(list)  # each test function's slow cases
    for item in filter(_is_sampled, items):
        item.add_marker("slow")
        sampled[item.function].append(item)
    if config.option.slice is None:
        return
    chosen = {item for item in items if "sweep" in item.fixturenames}
    for function, cases in sampled.items():
        chosen.update(Sweep(function.__name__, config.option.slice).of(cases, in_slice=1))
    config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
    items[:] = [item for item in items if item in chosen]
