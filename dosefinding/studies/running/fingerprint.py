"""A digest of everything that a study's figures could depend on: values, code and files."""

import dis
import functools
import hashlib
import importlib
import json
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dosefinding.designs.user_code import nested_code
from dosefinding.studies.running.provenance import scenario_data, study_data, versions
from dosefinding.studies.study import Study

_KNOWN = {"dosefinding", "numpy", "scipy", "attr", "attrs", "pluggy", *sys.stdlib_module_names}
"""Packages whose code is fixed by the recorded versions, or by this package's own files."""

_OUTSIDE = {"open", "read_text", "read_bytes", "load", "loadtxt", "genfromtxt", "fromfile"}
_OUTSIDE |= {"environ", "getenv", "argv", "input", "eval", "exec", "globals", "modules"}
_OUTSIDE |= {"__import__", "import_module", "run_path", "connect", "urlopen", "subprocess"}
"""Names by which code can read what no digest of it would show."""

_GENERATED = {"__eq__", "__ne__", "__hash__", "__repr__", "__setattr__", "__delattr__"}
_GENERATED |= {"__getstate__", "__setstate__", "__replace__", "_abc_impl"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
_IMMUTABLE = 1 << 8
"""The flag of a class that is built into Python or an extension."""

_MOST_VALUES = 1_000_000
_MOST_BYTES = 200_000_000


class Unknowable(Exception):
    """It cannot be shown that a study is the same as an earlier one. The message says why."""


def fingerprint(study: Study) -> str:
    """A name that changes with anything that could change a part. It may raise `Unknowable`."""
    scenarios = [case.scenario for case in study.cases]
    data = [study_data(study) | {"title": "", "designs": ""}, versions(study)]
    digest = _Digest()
    digest.add(json.dumps([data, [scenario_data(one) for one in scenarios]], default=repr))
    digest.add_files(Path(__file__).parents[2], "*.py")
    curves = [one.curve for one in scenarios if one.curve is not None]
    try:
        digest.add((study.designs, study.outcomes, study.right_dose, dict(study.metrics), curves))
    except RecursionError:
        raise Unknowable("a component's values are nested too deeply") from None
    return digest.hash.hexdigest()[:24]


def _is_known(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    return top in _KNOWN


class _Digest:
    """Follows values into the functions, classes and modules that they use."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self._met: dict[int, tuple[int, object]] = {}
        self._files: set[Path] = set()
        self._values = self._bytes = 0

    def add(self, value: Any) -> None:
        self._values += 1
        if self._values > _MOST_VALUES:
            raise Unknowable("a component holds too many values to compare")
        if type(value) in _PLAIN:
            self.hash.update(ascii(value).encode() + b"\0")
        elif type(value) in (tuple, list):
            self.add(f"{type(value).__name__} of {len(value)}")
            for item in value:
                self.add(item)
        elif type(value) in (set, frozenset):
            self.add(("set", sorted(value, key=repr)))
        elif id(value) in self._met:
            self.add(f"as number {self._met[id(value)][0]}")
        else:
            self._met[id(value)] = len(self._met), value
            self.add(self._parts(value))

    def add_files(self, place: Path, pattern: str = "*") -> None:
        """A file's content, or that of every file in a folder."""
        if place in self._files:
            return
        self._files.add(place)
        for file in sorted(place.rglob(pattern)) if place.is_dir() else [place]:
            if file.is_file() and "__pycache__" not in file.parts:
                self._bytes += file.stat().st_size
                if self._bytes > _MOST_BYTES:
                    raise Unknowable(f"{place} is too large to compare")
                self.add((file.name, hashlib.sha256(file.read_bytes()).digest()))

    def _parts(self, value: Any) -> Any:
        """What a value is made of."""
        if type(value) in (dict, types.MappingProxyType):
            return "dict", list(value.items())
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, types.UnionType):
            return value.__args__
        if isinstance(value, property):
            return value.fget
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
            return value.__name__
        if isinstance(value, Path) and value.is_file():
            self.add_files(value)
        if (wrapped := getattr(value, "__wrapped__", None)) is not None:
            return type(value), wrapped
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            raise Unknowable(f"a component holds a {type(value).__name__}") from None
        if isinstance(reduced, str):
            self._package(getattr(value, "__module__", None))
            return reduced
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _package(self, module: str | None) -> None:
        """Every file of the package that a module is in, its data and compiled code included."""
        top = sys.modules.get((module or "").partition(".")[0])
        if top is not None and top.__name__ != "__main__" and not _is_known(module):
            for place in getattr(top, "__path__", None) or [getattr(top, "__file__", None)]:
                if place:
                    self.add_files(Path(place))

    def _module(self, module: types.ModuleType) -> Any:
        if _is_known(module.__name__):
            return module.__name__
        self._package(module.__name__)
        return [(name, item) for name, item in vars(module).items() if not name.startswith("__")]

    def _class(self, cls: type) -> Any:
        # A class made by `exec` or `make_dataclass` can claim a module that does not hold it.
        held = getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
        if _is_known(cls.__module__) and (held or cls.__flags__ & _IMMUTABLE):
            return cls.__module__, cls.__qualname__
        self._package(cls.__module__)
        members = [
            (name, member)
            for name, member in vars(cls).items()
            if name not in _GENERATED
            and (not name.startswith("__") or isinstance(member, types.FunctionType))
        ]
        if hasattr(cls, "__attrs_attrs__") or hasattr(cls, "__dataclass_fields__"):
            defaults = getattr(vars(cls).get("__init__"), "__defaults__", None)
            members = [(name, defaults if name == "__init__" else one) for name, one in members]
        return cls.__qualname__, cls.__bases__, members

    def _function(self, function: types.FunctionType) -> Any:
        scope, code = function.__globals__, function.__code__
        held = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        if _is_known(scope.get("__name__")):
            return scope["__name__"], code.co_qualname, code.co_firstlineno, held
        self._package(scope.get("__name__"))
        used: list[Any] = []
        for inner in nested_code(code):
            for name in inner.co_names:
                if name in _OUTSIDE or name.startswith("read_"):
                    raise Unknowable(f"{function.__qualname__} uses {name}")
                used += [(name, scope[name])] if name in scope and name[:2] != "__" else []
            used += _imported(inner, scope.get("__package__"))
        return code, function.__defaults__, function.__kwdefaults__, vars(function), held, used


def _is_filled(cell: types.CellType) -> bool:
    return cell != types.CellType()


def _imported(code: types.CodeType, package: str | None) -> Iterator[types.ModuleType]:
    """The modules that some code imports when it runs."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = (before.argval for before in steps[place - 2 : place])
            try:
                scope = {"__package__": package}
                yield importlib.__import__(step.argval, scope, None, names or (), level)
            except Exception:
                raise Unknowable(f"{code.co_qualname} imports {step.argval}") from None
