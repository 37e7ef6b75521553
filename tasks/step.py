"""What all tasks share: the `step` decorator, and the context of their run."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.runtime import task_run

from syndroscan.lib.config.file import Config
from syndroscan.lib.core import UnavailableError
from syndroscan.lib.workspace.folder import Workspace

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_SECONDS = [1.0, 10.0, 60.0]

_started: deque[UUID] = deque(maxlen=1000)


@dataclass(frozen=True, eq=False)
class RunContext:
    """The run that a task is part of: its id in the store, its workspace and its settings."""

    run_id: str
    workspace: Workspace
    config: Config


def step(name: str, run_name: str | None = None) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """Make a Prefect task whose inputs are not hashed and whose result is not kept: the store is the only record."""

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
            retry_condition_fn=_is_transient,
        )

    return decorate


def _is_transient(_task: Any, _run: TaskRun, state: State[Any]) -> bool:
    """Retry a busy store, a disk or network error, or a lost worker. Do not retry bad input or bugs."""
    return (
        isinstance(state.data, UnavailableError | OSError | CancelledError)
        or type(state.data).__name__ == "KilledWorker"
    )


def take_started() -> list[UUID]:
    """Return the ids of the task runs that this process has started since the last call."""
    return [_started.popleft() for _ in range(len(_started))]
