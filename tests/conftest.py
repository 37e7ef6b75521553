"""Fixtures, and the rule on skipping."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from hypothesis import settings

import syndroscan
from support import BIN, SHARED, free_port, town
from syndroscan.lib.core.garbage import collect_seldom

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


def pytest_configure(config):
    """Keep the tests away from the developer's own Prefect: its settings, its database and its server."""
    collect_seldom()
    home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(home.cleanup)
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(PREFECT_HOME=home.name, PREFECT_API_URL="", PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL")
    import syndroscan.flows  # noqa: F401  (turns telemetry off, for the servers that tests start too)


def pytest_collection_modifyitems(items):
    """Start the longest files first, so that no process is left to finish one alone."""
    longest = ("test_serve.py", "test_packaging.py", "test_replay.py", "test_reference.py")
    items.sort(key=lambda item: item.path.name not in longest and item.path.parent.name != "flows")


def pytest_runtest_setup(item):
    if item.get_closest_marker("reference") and not (SHARED / "check_reference.py").exists():
        pytest.skip("../shared, with the real data and the peers' answers, is not here")
    if item.get_closest_marker("browser") and not chromium():
        pytest.skip("Chromium is not on PATH")
    if item.get_closest_marker("postgres") and not postgres_programs():
        pytest.skip("PostgreSQL's initdb is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"may not be skipped here: {report.longrepr[-1]}"
    return report


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


def postgres_programs():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), *filter(None, [shutil.which("initdb")])]
    return Path(found[0]).resolve().parent if found else None


@pytest.fixture
def postgres():
    """The URL of a real PostgreSQL server, with a password. It will not run as root."""
    programs, port, user = postgres_programs(), free_port(), "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text("open-sesame")
        if user:
            shutil.chown(folder, user)

        def run(program, *words):
            subprocess.run(
                [programs / program, "-D", "data", *words], cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL
            )

        run(
            "initdb",
            "--no-sync",
            "-U",
            "epi",
            "--pwfile",
            "password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "--no-locale",
        )
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F")
        try:
            yield f"postgresql://epi:open-sesame@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture  # not shared: Playwright holds an event loop open, which other tests' flows must not inherit
def browser():
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
    with sync_playwright() as playwright:
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=chromium(), args=[*quiet, no_names])


@pytest.fixture(scope="session")
def running_server():
    """A real Prefect server, started by Prefect's own command."""
    port = free_port()
    prefect = "import syndroscan.lib.core.garbage as g; g.collect_seldom(); from prefect.cli import app; app()"
    command = [sys.executable, "-Pc", prefect, "server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui"]
    env = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        url = f"http://127.0.0.1:{port}/api"
        try:
            for _ in range(600):
                assert process.poll() is None, "the Prefect server stopped"
                try:
                    httpx.get(f"{url}/health").raise_for_status()
                    break
                except httpx.HTTPError:
                    time.sleep(0.3)
            yield url
        finally:
            process.terminate()


@pytest.fixture
def server(running_server, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", running_server)
    return running_server


@pytest.fixture
def scheduler(tmp_path):
    """A Dask scheduler and two workers, each a process of its own."""
    from distributed import Client

    port, quiet = str(free_port()), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    commands = [["scheduler", "--port", port], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([BIN / "dask", *words, *quiet], cwd=tmp_path, stderr=subprocess.DEVNULL) for words in commands
    ]
    try:
        with Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield SimpleNamespace(address=address, workers=processes[1:], client=client)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def new_workspace(tmp_path_factory):
    return syndroscan.init(town()[1], workspace=tmp_path_factory.mktemp("new") / "workspace").workspace


@pytest.fixture
def workspace(tmp_path, new_workspace):
    """The town's workspace, with no counts yet."""
    from syndroscan.lib.workspace.folder import Workspace

    return Workspace.open(shutil.copytree(new_workspace, tmp_path / "workspace"))


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(capfd):
    """Run the command in this process."""
    from syndroscan.cli.main import main

    def run(*words):
        capfd.readouterr()
        return Done(main([str(word) for word in words]), *capfd.readouterr())

    return run
