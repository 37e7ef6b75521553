"""Prefect flows. Importing this package turns Prefect's telemetry off, which must happen before Prefect loads."""

import os
import tomllib
from importlib.resources import files

PROFILE = tomllib.loads(files("syndroscan.profiles").joinpath("local.toml").read_text("utf-8"))

os.environ.update(PROFILE["always"])
# Without this, a proxy set for the machine would be sent every request to a server on loopback.
os.environ["no_proxy"] = ",".join(
    filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), "127.0.0.1,localhost,::1"])
)
