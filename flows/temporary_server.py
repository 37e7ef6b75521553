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

import httpx

from syndroscan.flows import PROFILE
from syndroscan.lib.errors import UnavailableError

START_SECONDS = 300  # the first start builds Prefect's database


class TemporaryServer:
    """A server in a child process."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by stop)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={**os.environ, **PROFILE["temporary_server"]},
            start_new_session=True,  # Ctrl-C must not stop it before the run is marked as crashed
        )
        atexit.register(self.stop)
        assert self._process.stdout
        self.url = f"http://127.0.0.1:{self._process.stdout.readline().decode().strip() or 0}/api"

    @classmethod
    def start(cls) -> "TemporaryServer":
        """One that is ready for use. Two that build Prefect's database at once collide, and the loser tries again."""
        for pause in (5, 15):
            with suppress(UnavailableError):
                return cls().wait()
            time.sleep(pause)
        return cls().wait()

    @property
    def alive(self) -> bool:
        """Whether the process is still there."""
        return self._process.poll() is None

    def wait(self) -> "TemporaryServer":
        """The socket is already listening, so one request waits out the start-up."""
        try:
            httpx.get(f"{self.url}/health", timeout=START_SECONDS, trust_env=False).raise_for_status()
        except httpx.HTTPError as error:
            self._log.seek(0)
            said = [line for line in self._log.read().decode(errors="replace").splitlines() if "Error" in line]
            self.stop()
            raise UnavailableError(
                f"The temporary Prefect server did not start ({said[-1] if said else error}). "
                "Check that PREFECT_HOME (by default ~/.prefect) can be written to."
            ) from None
        return self

    def stop(self) -> None:
        """Close its input, and wait for it to go."""
        try:
            if self.alive:
                self._process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()


def _serve() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    import uvicorn
    from prefect.server.api.server import create_app

    # As an ephemeral app it runs no scheduler, and so starts none of the user's deployments.
    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=True), log_level="error", timeout_graceful_shutdown=1))

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    _serve()
