"""Work already done in this process. It is keyed by all that it depends on, so it changes speed and nothing else."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from syndroscan.lib.arrays import Bools
from syndroscan.lib.history import History
from syndroscan.lib.settings import Settings

_MOST_NUMBERS = 30_000_000
_UNREAD = {"replicates", "seed", "stop_early", "p_values", "correct_since", "suppress_below", "alert_days", "refit"}

Kept = TypeVar("Kept")


class Memory:
    """Forgets what was used longest ago. Hold `turn` while using it, so that no two threads do the same work."""

    def __init__(self) -> None:
        self.turn = threading.Lock()
        self._kept: OrderedDict[tuple[str, bytes], tuple[Any, int]] = OrderedDict()
        self._numbers = 0

    def recall(self, kind: str, key: bytes, size: int, work: Callable[[], Kept]) -> Kept:
        """What `work` gives, which holds about `size` numbers."""
        if (kind, key) not in self._kept:
            self._kept[kind, key] = work(), size + 100
            self._numbers += size + 100
        self._kept.move_to_end((kind, key))
        found: Kept = self._kept[kind, key][0]
        while self._numbers > _MOST_NUMBERS and len(self._kept) > 1:
            self._numbers -= self._kept.popitem(last=False)[1][1]
        return found

    def clear(self) -> None:
        """Forget everything."""
        self._kept.clear()
        self._numbers = 0


MEMORY = Memory()


def question_key(history: History, settings: Settings) -> bytes:
    """A hash of all that past days' scores depend on and that has no date."""
    areas, groups = history.areas, history.strata and history.strata.groups
    words = (settings.model_dump_json(exclude=_UNREAD), history.step, areas.codes, areas.on_globe, groups)
    digest = hashlib.sha256(repr((words, sorted(history.figures), history.populations is None)).encode())
    for array in (areas.east, areas.north, areas.population, areas.eligible, areas.adjacency, history.holidays):
        digest.update(b"-" if array is None else repr(array.shape).encode() + array.tobytes())
    return digest.digest()


def day_keys(history: History, question: bytes, flagged: Bools) -> list[bytes]:
    """[day + 1] hashes of the question with all that is known of its first so many days."""
    days, strata = history.days, history.strata
    people = (*filter(None, [history.populations]), *(strata.populations if strata else ()))
    dated = [history.figures[name] for name in sorted(history.figures)]
    grids = [
        days.astype(np.int64)[:, None],
        flagged[:, None],
        history.counts,
        *(strata.counts if strata else ()),
        *(each.on(days) for each in people),
        *(each.on(days) for each in dated),
    ]
    grids = [np.ascontiguousarray(np.broadcast_to(grid, (len(days), grid.shape[1]))) for grid in grids]
    digest, keys = hashlib.sha256(question), [question]
    for rows in zip(*grids, strict=True):
        for row in rows:
            digest.update(row)
        keys.append(digest.digest())
    return keys
