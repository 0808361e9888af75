"""Running a step whose tasks record their results, so that an interrupted run keeps them."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from firmcore_dist.cluster.runner import Runner
from firmcore_dist.cluster.task import Task
from firmcore_dist.storage.concurrency import Item, Result
from firmcore_dist.storage.location import Location
from firmcore_dist.store.records import Records

# In a step of no more tasks, each spends a request on its record, however quick it was.
FEW_TASKS = 16


def map_and_record(
    runner: Runner,
    label: str,
    function: Callable[[Task, Item], Result],
    items: Sequence[Item],
    heap: int,
    folder: Location,
    as_record: Callable[[Item, Result], tuple[str, Any]],
) -> list[Result]:
    """Return `Runner.map`'s results, and record each in `folder`, as `as_record` names it."""
    is_batched = len(items) > FEW_TASKS and not folder.is_local
    recorded = partial(_run_and_record, function, folder, as_record, is_batched)
    results = runner.map(label, recorded, items, heap=heap)
    if is_batched:  # the workers' last records are still waiting
        Records(folder).write(dict(map(as_record, items, results)))
    return results


def _run_and_record(
    function: Callable[[Task, Item], Result],
    folder: Location,
    as_record: Callable[[Item, Result], tuple[str, Any]],
    is_batched: bool,
    task: Task,
    item: Item,
) -> Result:
    started = time.perf_counter()
    result = function(task, item)
    seconds = time.perf_counter() - started if is_batched else math.inf
    task.shared(folder, partial(Records, folder)).add(*as_record(item, result), seconds)
    return result
