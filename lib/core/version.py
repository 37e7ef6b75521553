"""Which version of the code is running."""

import hashlib
from functools import cache
from pathlib import Path

LIBRARY = Path(__file__).parents[1]


def source_hash(*folders: str) -> str:
    """Hash the Python files in these folders of the library, as they are on disk now."""
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in (LIBRARY / folder).rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def code_version() -> str:
    """The release, and a hash of the library's source that tells apart any two installs of it."""
    from importlib.metadata import version

    return f"{version('syndroscan')}+{source_hash('.')}"
