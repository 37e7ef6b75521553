"""Install as users do, and run the demo outside the checkout with any connection beyond loopback forbidden."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SOURCE = sorted({package.split(".")[1] for package in PROJECT["tool"]["setuptools"]["packages"][1:]})
GUARD = """
import os, sys

def guard(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    host = host.decode() if isinstance(host, bytes) else host
    with open(os.environ["HOSTS_SEEN"], "a") as seen:
        print(host, file=seen)
    if host not in ("127.0.0.1", "::1", "localhost"):
        raise OSError("not loopback")

sys.addaudithook(guard)
"""


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done


def source_files(root):
    return [path for top in SOURCE for path in (root / top).rglob("*.*") if "__pycache__" not in path.parts]


def test_every_folder_of_source_is_a_listed_package():
    found = {".".join(["syndroscan", *path.parent.relative_to(ROOT).parts]) for path in source_files(ROOT)}
    assert found | {"syndroscan"} == set(PROJECT["tool"]["setuptools"]["packages"])


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_install_runs_the_demo_and_stays_on_loopback(way, tmp_path):
    source, elsewhere = tmp_path / "source", tmp_path / "elsewhere"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "*-demo"))
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
        [target] = (source / "dist").glob("*.whl")
    elif shutil.which("git"):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
            run("git", *words, cwd=source)
        target = f"git+{source.as_uri()}"
    else:
        pytest.skip("git is not on PATH")

    # The new environment borrows this one's libraries. A plain path entry does not bring the editable install along.
    venv.create(elsewhere)
    [packages] = elsewhere.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(elsewhere / "bin/python", "-m", "pip", "install", *offline, target)
    shutil.rmtree(source)
    (packages / "guard.py").write_text(GUARD)
    (packages / "guard.pth").write_text("import guard")
    env = {
        **os.environ,
        "HOSTS_SEEN": str(tmp_path / "hosts"),
        "DO_NOT_TRACK": "0",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "true",
    }
    env.pop("GX_ANALYTICS_ENABLED", None)

    where = run(elsewhere / "bin/python", "-c", "import syndroscan; print(syndroscan.__file__)", cwd=tmp_path).stdout
    assert Path(where.strip()).is_relative_to(packages)
    assert not {"lib", "tasks", "flows", "cli", "api"} & {path.name for path in packages.iterdir()}
    installed = {path.relative_to(packages / "syndroscan") for path in source_files(packages / "syndroscan")}
    assert installed == {path.relative_to(ROOT) for path in source_files(ROOT)}
    assert run(elsewhere / "bin/syndroscan-batch", "-v", cwd=tmp_path).stdout.startswith("Syndroscan")
    if way == "git":  # it has just the wheel's files, so the demo is not run a second time
        return
    demo = json.loads(run(elsewhere / "bin/syndroscan", "demo", "--json", cwd=tmp_path, env=env).stdout)
    planted = (tmp_path / "syndroscan-demo/SIMULATED.txt").read_text()
    assert sum(area in planted for area in demo["analyses"][0]["clusters"][0]["areas"]) >= 10
    assert "1 cluster needs attention" in Path(demo["report"]).read_text()
    assert {"127.0.0.1"} <= set((tmp_path / "hosts").read_text().split()) <= {"127.0.0.1", "::1", "localhost"}
