"""Hosts and addresses."""

import ipaddress


def is_loopback(host: str | None) -> bool:
    """Whether only this machine can reach a host."""
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def api_url(host: str, port: int) -> str:
    """Return the URL at which this machine reaches a Prefect server that listens there."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/api"
