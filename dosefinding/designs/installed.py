"""Which plugins are installed: the families that come with this package, and other people's."""

import base64
import hashlib
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.metadata import Distribution, EntryPoint, PackagePath

GROUP = "dosefinding"
"""The name of this package, and of the entry point group that leads to plugins."""

_REINSTALL = "install dosefinding again, for example with `pip install .` in its checkout"


@cache
def _entry_points() -> list[tuple[str, "EntryPoint"]]:
    """Each entry point with its package's name, this package's own first."""
    from importlib.metadata import entry_points

    found = [(one.dist.name if one.dist else one.value, one) for one in entry_points(group=GROUP)]
    return sorted(found, key=lambda pair: (pair[0] != GROUP, pair[0], pair[1].name))


def bundled_modules() -> frozenset[str]:
    """The top-level modules of the families that are installed as part of this package."""
    return frozenset(point.module for package, point in _entry_points() if package == GROUP)


def installed_plugins() -> list[tuple[str, str, Callable[[], object]]]:
    """Each plugin's package, version and loader.

    Version 0.1.0 packaged each family apart. Such a package leads to a module that this one
    registers too, and is passed over.
    """
    _entry_points.cache_clear()
    # pluggy's own loader stops at the first failure and skips a repeated entry-point name.
    return [
        (package, point.dist.version if point.dist else "", point.load)
        for package, point in _entry_points()
        if package == GROUP or point.module not in bundled_modules()
    ]


def damaged(package: str, error: str) -> str:
    """What to say when a package's plugin fails to load."""
    if package != GROUP:
        return (
            f"The plugin in {package} is broken and was left out ({error}). Repair or uninstall it."
        )
    return (
        "Some of dosefinding's own designs could not be loaded, which happens when a separate "
        f"package of version 0.1.0 is uninstalled. To restore them, {_REINSTALL}. The error was "
        f"{error}."
    )


def outdated() -> list[str]:
    """A warning if a separate package's code runs in place of this package's copy of a family."""
    points = [(package, point.module, point.dist) for package, point in _entry_points()]
    own = next((dist for package, _, dist in points if package == GROUP), None)
    stale = [
        package
        for package, module, dist in points
        if package != GROUP and module in bundled_modules() and _replaces(dist, own)
    ]
    if not stale:
        return []
    return [
        "Older code from separate packages is running in place of dosefinding's own, without the "
        f"corrections made since. Run `pip uninstall {' '.join(stale)}`, and then {_REINSTALL}."
    ]


def _replaces(other: "Distribution | None", own: "Distribution | None") -> bool:
    """Whether all of another package's source is on disk, and differs from this package's."""
    theirs = _sources(other)
    return all(map(_is_intact, theirs)) and not theirs.items() <= _sources(own).items()


def _sources(package: "Distribution | None") -> dict["PackagePath", str]:
    files = (package.files if package else None) or []
    return {file: file.hash.value for file in files if file.suffix == ".py" and file.hash}


def _is_intact(file: "PackagePath") -> bool:
    """Whether a file is as its package installed it."""
    try:
        digest = hashlib.sha256(file.read_binary()).digest()
    except OSError:
        return False
    recorded = file.hash.value if file.hash else None
    return base64.urlsafe_b64encode(digest).decode().rstrip("=") == recorded
