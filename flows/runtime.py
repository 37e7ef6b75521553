"""Find a Prefect server for a flow to report to, or start one."""

import logging
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit
from uuid import UUID

import httpx
from prefect import get_client, settings
from prefect.client.orchestration import SyncPrefectClient
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.exceptions import ObjectNotFound
from prefect.logging.handlers import APILogWorker

from syndroscan.flows import PROFILE
from syndroscan.flows.temporary_server import TemporaryServer
from syndroscan.tasks.step import take_started

log = logging.getLogger("syndroscan")

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_SETTLE_SECONDS = 15

_temporary: TemporaryServer | None = None  # kept until exit, so that a notebook starts it only once


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url.rstrip('/')}/health", timeout=5).json() is True
    except (httpx.HTTPError, httpx.InvalidURL, ValueError):
        return False


def _running_server() -> str | None:
    """PREFECT_API_URL if it is set; else a server on loopback. Set but empty, it means 'do not look'.

    A Prefect profile that points elsewhere is not followed: it may be left from other work, and this is health data.
    """
    if (named := os.getenv("PREFECT_API_URL")) is not None:
        if named and not _answers(named):
            log.warning("No Prefect server answers at PREFECT_API_URL, so this run will not show in its UI.")
            return None
        return named or None
    configured = settings.get_current_settings().api.url
    url: str = configured if configured and urlsplit(configured).hostname in _LOOPBACK else PROFILE["usual_server"]
    return url if _answers(url) else None


@contextmanager
def prefect_server() -> Iterator[None]:
    """Flows called in this block report to a running server, or else to a temporary one."""
    global _temporary
    if FlowRunContext.get():  # called from a user's own flow, whose server this is a subflow of
        yield
        return
    if (url := _running_server()) is None:
        if _temporary is None or not _temporary.alive:
            log.info("Starting a temporary Prefect server. To skip this wait, leave 'prefect server start' running.")
            _temporary = TemporaryServer.start()
        url = _temporary.url
    with settings.temporary_settings(
        {settings.PREFECT_API_URL: url, settings.PREFECT_RESULTS_PERSIST_BY_DEFAULT: False}
    ):
        try:
            yield
        finally:
            _deliver_history()


def _deliver_history() -> None:
    """Logs and task states travel in the background, and would be lost if the server stopped before they arrive."""

    with ThreadPoolExecutor(1) as thread:  # inside a notebook's event loop these calls would not wait
        for worker in (APILogWorker, EventsWorker):
            thread.submit(worker.drain_all, _SETTLE_SECONDS).result()
    waiting, deadline = take_started(), time.monotonic() + _SETTLE_SECONDS
    with get_client(sync_client=True) as client:
        while waiting and time.monotonic() < deadline:
            if _is_final(client, waiting[-1]):
                waiting.pop()
            else:
                time.sleep(0.1)


def _is_final(client: SyncPrefectClient, task_run_id: UUID) -> bool:
    try:
        state = client.read_task_run(task_run_id).state
    except ObjectNotFound:
        return False
    return state is not None and state.is_final()
