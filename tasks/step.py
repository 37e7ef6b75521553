"""The defaults of every task."""

from collections import deque
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_started: deque[UUID] = deque(maxlen=1000)


def step(name: str, run_name: str | None = None) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """A task whose inputs Prefect does not hash and whose result it does not keep: the store is the only record."""

    def note_start(_task: Any, run: TaskRun, _state: State[Any]) -> None:
        _started.append(run.id)

    def decorate(function: Callable[Arguments, Result]) -> Task[Arguments, Result]:
        return Task(
            function,
            name=name,
            task_run_name=run_name or name,
            cache_policy=NO_CACHE,
            persist_result=False,
            on_running=[note_start],
        )

    return decorate


def take_started() -> list[UUID]:
    """The task runs that this process has started since it was last asked."""
    return [_started.popleft() for _ in range(len(_started))]
