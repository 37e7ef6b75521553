"""syndroscan.toml: its sections, profiles and schedules."""
