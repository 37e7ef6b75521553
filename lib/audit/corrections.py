"""Results that a release has corrected, so that `audit verify` can distinguish them from damage to the store.

A change that alters any stored number needs an entry in CORRECTIONS, and a new version in pyproject.toml.
"""

from collections.abc import Callable
from dataclasses import dataclass

from packaging.version import Version

from syndroscan.lib.core import code_version
from syndroscan.lib.methods import Settings
from syndroscan.lib.store.scans import ScanRecord


@dataclass(frozen=True)
class Correction:
    """One change to results."""

    name: str
    release: str  # the first that has it
    explanation: str  # for the user: what was wrong
    may_change: Callable[[Settings, ScanRecord], bool]  # whether it can affect a stored scan; keep this narrow

    def __str__(self) -> str:
        return f"'{self.name}', in release {self.release}: {self.explanation}"


CORRECTIONS: tuple[Correction, ...] = ()


def corrections_of(settings: Settings, stored: ScanRecord, made_by: str) -> list[Correction]:
    """Return the corrections that can affect a scan, and that came after the version of the code that made it."""
    since = (each for each in CORRECTIONS if Version(made_by) < Version(each.release) <= Version(code_version()))
    return [each for each in since if each.may_change(settings, stored)]
