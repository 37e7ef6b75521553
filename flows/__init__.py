"""Prefect flows. Importing this package turns Prefect's telemetry off, which must happen before Prefect loads."""

import os

from syndroscan.lib.core.garbage import collect_seldom

# This is health data: no telemetry may be sent, whatever the environment says.
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
)
# Without this, a proxy set for the machine would be sent every request to a server on loopback.
_unproxied = [os.getenv("no_proxy") or os.getenv("NO_PROXY"), "127.0.0.1,localhost,::1"]
os.environ["no_proxy"] = ",".join(filter(None, _unproxied))
if os.getenv("PREFECT__FLOW_RUN_ID"):  # Prefect started this process, for one run
    collect_seldom()
