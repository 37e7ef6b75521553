"""The defaults of every task."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.runtime import task_run

from syndroscan.lib.core import UnavailableError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_SECONDS = [1.0, 10.0, 60.0]

_started: deque[UUID] = deque(maxlen=1000)


def step(name: str, run_name: str | None = None) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """A task whose inputs Prefect does not hash and whose result it does not keep: the store is the only record."""

    def decorate(function: Callable[Arguments, Result]) -> Task[Arguments, Result]:
        @wraps(function)
        def noted(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            _started.append(UUID(task_run.get_id()))
            return function(*arguments, **keywords)

        return Task(
            noted,
            name=name,
            task_run_name=run_name or name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_SECONDS),
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=_may_pass,
        )

    return decorate


def _may_pass(_task: Any, _run: TaskRun, state: State[Any]) -> bool:
    """A busy store, a disk or network hiccup or a lost worker is tried again. Bad input and bugs are not."""
    return (
        isinstance(state.data, UnavailableError | OSError | CancelledError)
        or type(state.data).__name__ == "KilledWorker"
    )


def take_started() -> list[UUID]:
    """The task runs that this process has started since it was last asked."""
    return [_started.popleft() for _ in range(len(_started))]
