"""The command that recommends settings."""

from syndroscan.cli.grammar import Commands


def add_commands(command: Commands) -> None:
    """Add their grammar."""
