"""A Prefect server that lives as long as the process that started it.

Prefect's own temporary server outlives a killed command and writes to its terminal. This one stops when its standard
input closes, however that comes about. It uses Prefect's usual database, so a server started later shows the runs.
"""

import atexit
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import httpx

from syndroscan.lib.core import InputError, UnavailableError
from syndroscan.lib.core.network import api_url

START_SECONDS = 300  # the first start builds Prefect's database


class ChildServer:
    """A server in a child process."""

    def __init__(self, host: str, port: int) -> None:
        """Launch it. Port 0 makes it temporary: on any free port, with no UI and no scheduler to start runs."""
        try:
            listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {host}, port {port} ({error.strerror}). Choose another --port."
            ) from None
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
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), str(port)],
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env=env,
            start_new_session=True,  # Ctrl-C must not stop it before the run is marked as crashed
        )
        atexit.register(self.stop)
        self.url = api_url(host, listener.getsockname()[1])
        listener.close()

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
            self._log.seek(0)
            said = [line for line in self._log.read().decode(errors="replace").splitlines() if "Error" in line]
            self.stop()
            raise UnavailableError(
                f"The Prefect server did not start ({said[-1] if said else error}). "
                "Check that PREFECT_HOME (by default ~/.prefect) can be written to."
            ) from None
        return self

    def stop(self) -> None:
        """Close the server's standard input and wait for it to exit. Kill it if it does not."""
        try:
            if self.alive:
                self._process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()


def _serve(listener: socket.socket, temporary: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(
        uvicorn.Config(create_app(ephemeral=temporary), log_level="error", timeout_graceful_shutdown=1)
    )

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2] == "0")
