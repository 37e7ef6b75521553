"""Which version of the code is running."""

import hashlib
from functools import cache
from pathlib import Path

LIBRARY = Path(__file__).parents[1]


def source_files(*folders: str) -> list[Path]:
    """List the Python files in these folders of the library, less hidden ones such as an editor's locks."""
    return sorted(path for folder in folders for path in (LIBRARY / folder).rglob("[!.]*.py"))


def source_hash(*folders: str) -> str:
    """Hash those files, as they are on disk now."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in source_files(*folders))).hexdigest()[:12]


@cache
def code_version() -> str:
    """The release, and a hash of the library's source that tells apart any two installs of it."""
    from importlib.metadata import version

    return f"{version('syndroscan')}+{source_hash('.')}"
