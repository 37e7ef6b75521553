"""Render templates and write files."""

import uuid
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from syndroscan.lib.alerts import wording
from syndroscan.lib.core import counted
from syndroscan.lib.report import maps


def render(template: str, **values: object) -> str:
    """Users' text is escaped."""
    loader = PackageLoader("syndroscan.lib.report")
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return templates.get_template(template).render(maps=maps, wording=wording, counted=counted, **values)


def replace_file(path: Path, text: str) -> None:
    """A reader sees the old file or the new, never half of one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    draft.write_text(text, "utf-8")
    draft.replace(path)
