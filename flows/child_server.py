"""A Prefect server that lives as long as the process that started it.

Prefect's own temporary server outlives a killed command and writes to its terminal. This one stops when its standard
input closes, however that comes about. It uses Prefect's usual database, so a server started later shows the runs.
Whatever the environment says, it allows no foreign origin and requires CSRF tokens.
"""

import atexit
import os
import socket
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx

from syndroscan.flows.child_process import listen_to_parent, start_child, stop_child
from syndroscan.lib.core import InputError, UnavailableError
from syndroscan.lib.core.garbage import collect_seldom
from syndroscan.lib.core.network import api_url

START_SECONDS = 300  # the first start builds Prefect's database


class ChildServer:
    """A server in a child process."""

    def __init__(self, host: str, port: int) -> None:
        """Launch it. Port 0 makes it temporary: on any free port, with no UI and no scheduler to start runs."""
        home = Path(os.getenv("PREFECT_HOME", "~/.prefect")).expanduser()
        env = {
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # its default is in site-packages
            **os.environ,
            "PREFECT_SERVER_UI_ENABLED": str(bool(port)),
            # Prefect rounds this down, and at 0 spins on a whole core.
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        }
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by stop)
        self._process = start_child(__name__, host, port, log=self._log, env=env)
        atexit.register(self.stop)
        assert self._process.stdout
        answer = self._process.stdout.readline().decode(errors="replace").strip()  # the port, or why there is none
        if not answer:
            raise self._failure("it exited")
        if not answer.isdigit():
            self.stop()
            raise InputError(f"Cannot listen on {host}, port {port} ({answer}). Choose another --port.")
        self.url = api_url(host, int(answer))

    @classmethod
    def start(cls, host: str = "127.0.0.1", port: int = 0) -> "ChildServer":
        """Launch a server and wait for it. Retry, since two that build Prefect's database at once collide."""
        for pause in (5, 15):
            with suppress(UnavailableError):
                return cls(host, port).wait()
            time.sleep(pause)
        return cls(host, port).wait()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait(self) -> "ChildServer":
        """Block until the server responds. Its socket is already listening, so one request lasts the start-up."""
        try:
            httpx.get(f"{self.url}/health", timeout=START_SECONDS, trust_env=False).raise_for_status()
        except httpx.HTTPError as error:
            raise self._failure(error) from None
        return self

    def stop(self) -> None:
        """Stop the server, and wait for it to exit."""
        stop_child(self._process)
        self._log.close()

    def _failure(self, otherwise: object) -> UnavailableError:
        """Stop a server that did not start, and explain it by the last error in its log."""
        self._log.seek(0)
        said = [line for line in self._log.read().decode(errors="replace").splitlines() if "Error" in line]
        self.stop()
        return UnavailableError(
            f"The Prefect server did not start ({said[-1] if said else otherwise}). "
            "Check that PREFECT_HOME (by default ~/.prefect) can be written to."
        )


def _listen(host: str, port: int) -> socket.socket:
    """Open the socket, and tell the parent its port. Windows could not inherit one from the parent."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        print(error.strerror)
        sys.exit(1)
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the parent reads no more, and a full pipe would block
    return listener


def _serve(host: str, port: int) -> None:
    listener = _listen(host, port)
    os.environ.update(
        PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS=api_url(host, listener.getsockname()[1]).removesuffix("/api"),
        PREFECT_SERVER_API_CSRF_PROTECTION_ENABLED="true",
    )

    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    from syndroscan.flows.same_origin import SameOriginOnly

    app = create_app(ephemeral=not port)
    guarded = app if get_current_settings().server.api.auth_string else SameOriginOnly(app)
    server = uvicorn.Server(uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=1))
    listen_to_parent(lambda _: setattr(server, "should_exit", True))
    server.run([listener])


if __name__ == "__main__":
    collect_seldom()
    _serve(sys.argv[1], int(sys.argv[2]))
