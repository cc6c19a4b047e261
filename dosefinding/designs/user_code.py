"""Objects in a user's Python file, named as `mine.py:design`.

Running one is allowed only where the user typed its name: never from a study file, or in the app.
"""

import re
import runpy
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import CodeType
from typing import Any

from dosefinding.core.errors import InputError, bad, unknown

IN_FILE = re.compile(r"(?P<path>[^=]+?\.py):(?P<object>\w+)(?::(?P<settings>.*))?", re.DOTALL)

_allowed: ContextVar[bool] = ContextVar("allowed", default=False)


@contextmanager
def running_code() -> Iterator[None]:
    """Within this, `from_file` may run a file."""
    token = _allowed.set(True)
    try:
        yield
    finally:
        _allowed.reset(token)


def from_file(field: str, file: str, name: str) -> Any:
    """One object of a file, which is run."""
    path = Path(file)
    if not _allowed.get():
        fix = "code cannot be run from here; install it as a plugin and name it"
        raise bad(field, f"{file}:{name}", fix)
    if not path.is_file():
        raise bad(field, file, "there is no such file; check the path")
    try:
        # Not an importable module, so its classes reach worker processes by value.
        names = runpy.run_path(file, run_name=f"dosefinding_user_{path.stem}")
    except Exception as error:
        raise InputError(f"{path} failed: {type(error).__name__}: {error}", field) from error
    if name not in names:
        raise unknown("object", name, [n for n in names if not n.startswith("_")], field=field)
    return names[name]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Some code, and that of each function or comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)
