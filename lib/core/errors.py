"""Errors, warnings, and helpers for writing their messages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace


class InputError(ValueError):
    """The user's data or settings are wrong. The message gives the problem and the fix; the command exits with 2."""


class MissingDayError(InputError):
    """No file covers the day that was asked for."""


class NotDueError(MissingDayError):
    """The counts are weekly or monthly, and no row can be dated by the day that was asked for."""


class TooLittleHistoryError(InputError):
    """A method needs more earlier data than there are. In a workspace the day is not scanned, and is no failure."""


class UnavailableError(RuntimeError):
    """The store or a service cannot be used just now. The command exits with 1, without a traceback."""


@dataclass(frozen=True)
class Note:
    """A warning that goes with a result. A serious one means that a day with no alert cannot be trusted."""

    text: str
    serious: bool = False


@dataclass(frozen=True)
class BlindSpot(Note):
    """A serious warning about the method, not the data: there are cases that it could not have alerted on."""

    serious: bool = True


def notes_by_syndrome(notes: Mapping[str, Iterable[Note]]) -> tuple[Note, ...]:
    """Give each note once. One that holds for only some of the syndromes names them."""
    holders: dict[Note, list[str]] = {}
    for syndrome, own in notes.items():
        for note in dict.fromkeys(own):
            holders.setdefault(note, []).append(syndrome)
    return tuple(
        note if len(names) == len(notes) else replace(note, text=f"For {listed(names)}: {note.text}")
        for note, names in holders.items()
    )


def counted(number: int, noun: str) -> str:
    """Write a number with its noun: '1 case', '1,204 cases'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def interval(days: float) -> str:
    """Format a recurrence interval. Beyond a hundred years the figure means nothing."""
    if days >= 36_525:
        return "over 100 years"
    if days >= 730.5:
        return f"{days / 365.25:,.{int(days < 3650)}f} years"
    return counted(int(days), "day") if days >= 1 else "under a day"


def listed(items: Iterable[object], most: int = 5) -> str:
    """Write 'a, b and c', naming no more than `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
