"""The commands that stand in for SaTScan."""

from syndroscan.cli.grammar import Commands


def add_commands(command: Commands) -> None:
    """Add their grammar."""
