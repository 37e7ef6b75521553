"""The operations behind the command, for use from Python."""
