"""A design as a JSON file. It names only registered components, so reading it runs no code."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dosefinding.core.errors import InputError, bad, unknown
from dosefinding.core.inputs.settings import files_from
from dosefinding.designs.configure import build_component, composition_of, configure
from dosefinding.designs.design import Design
from dosefinding.output.atomic import write_whole

DESIGN_FORMAT = 1
MAX_BYTES = 50_000_000
_KEYS = ("format_version", "about", "design")


def refuse_as_code(path: str | os.PathLike[str]) -> None:
    """Refuse a name that `--design` would take for a Python file."""
    if Path(path).suffix == ".py":
        raise bad("out", str(path), "a saved design is JSON, not Python; end the name in .json")


def save_design(design: Design, path: str | os.PathLike[str], overwrite: bool, about: str) -> Path:
    """Write a design's composition, under a sentence for whoever opens the file."""
    refuse_as_code(path)
    data = dict(zip(_KEYS, (DESIGN_FORMAT, about, composition_of(design)), strict=True))
    return write_whole(path, json.dumps(data, indent=2) + "\n", overwrite)


def load_design(path: Path) -> Design:
    """The design that `save_design` wrote."""
    data = _read(path)
    try:
        if data["format_version"] != DESIGN_FORMAT:
            fix = f"this release reads the number {DESIGN_FORMAT}; upgrade for a later one"
            raise bad("format_version", data["format_version"], fix)
        for key in data.keys() - _KEYS:
            raise unknown("key", key, _KEYS)
        return design_from(data["design"])
    except InputError as error:
        raise InputError(f"{path}: {error}", "design") from None


def design_from(composition: Mapping[str, Any]) -> Design:
    """The inverse of `composition_of`, for registered components. It reads no file."""
    settings = dict(composition)
    with files_from(None):
        rule: Any = build_component("rule", settings.pop("rule"))
        return configure(Design(rule=rule), settings)


def _read(path: Path) -> dict[str, Any]:
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise bad("design", str(path), f"it has {size:,} bytes, and the limit is {MAX_BYTES:,}")
        content = path.read_bytes()
    except OSError as error:
        raise bad("design", str(path), f"it cannot be read ({error.strerror})") from None
    try:
        data: dict[str, Any] = json.loads(content)
        if "format_version" in data and isinstance(data["design"]["rule"], dict | str):
            return data
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    fix = (
        "it is not a saved design, or it is damaged; give a file that `dosefinding optimal --out` "
        "wrote, or name a table of boundaries as table:file=NAME"
    )
    raise bad("design", str(path), fix)
