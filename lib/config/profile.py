"""Profiles say where things run. Each is a file in profiles/."""

import tomllib
from importlib.resources import files

from syndroscan.lib.core import InputError, Strict, unknown


class Profile(Strict):
    """What a run may start by itself, and what it must be given."""

    temporary_server: bool  # may a command start one, if no Prefect server answers?
    own_server: bool  # may `serve` start one?
    local_dask: bool
    runs_at_once: int  # under `serve`

    @classmethod
    def named(cls, name: str) -> "Profile":
        """The profile, or an error that lists the names."""
        known = {
            entry.name.removesuffix(".toml"): entry
            for entry in files("syndroscan.profiles").iterdir()
            if entry.name.endswith(".toml")
        }
        if name not in known:
            raise InputError(unknown("profile", name, sorted(known)))
        return cls.parse(tomllib.loads(known[name].read_text("utf-8")), f"profile '{name}'")
