"""The public surface as plain data. `python -m tests.release.public` adds what is new to the snapshot."""

import dataclasses
import functools
import importlib
import inspect
import json
from pathlib import Path

from multanova.results import readable

MODULES = [
    "multanova",
    "multanova.datasets",
    "multanova.rbase",
    "mummpy",
    "mummpy.biadditive",
    "ffmanovapy",
    "lmdmepy",
    "gemanovapy",
    "r_parity",
    "r_parity.tolerances",
]
SNAPSHOT = Path(__file__).with_name("public.json")
FIELD, GENERIC, READABLE = "field", "generic", "readable"


def _parameters(function):
    """As they are written, without annotations; "*" precedes the keyword-only ones."""
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    words = [str(p) for p in plain]
    keyword_only = [p.kind is p.KEYWORD_ONLY for p in plain]
    if any(keyword_only) and not any(p.kind is p.VAR_POSITIONAL for p in plain):
        words.insert(keyword_only.index(True), "*")
    return words


def _members(owner):
    if dataclasses.is_dataclass(owner):
        yield from ((field.name, FIELD) for field in dataclasses.fields(owner))
    for base in reversed(owner.__mro__):
        if base.__module__.partition(".")[0] in MODULES:
            for name, member in vars(base).items():
                if isinstance(member, property | functools.cached_property):
                    yield name, FIELD
                elif isinstance(member, readable):
                    yield name, [READABLE, *_parameters(member.method)]
                elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                    yield name, _parameters(getattr(owner, name))


def public_objects():
    for module_name in MODULES:
        module = importlib.import_module(module_name)
        yield from ((f"{module_name}.{name}", getattr(module, name)) for name in module.__all__)


def surface():
    found = {}
    for path, value in public_objects():
        found[path] = _parameters(value) if inspect.isfunction(value) else type(value).__name__
        if getattr(value, "_is_generic", False):
            found[path] = GENERIC
        if inspect.isclass(value):
            found |= {f"{path}.{name}": kind for name, kind in _members(value) if not name.startswith("_")}
            if value.__name__ in {"Case", "PanelModel"}:  # the classes that users build themselves
                found[path] = _parameters(value)
    return found


def still_works(released, present):
    """Whether every call of the released form means the same now."""
    # A generic hands its arguments on as they are, to methods that are guarded themselves.
    if present == GENERIC:
        return True
    if isinstance(present, list) and present[:1] == [READABLE] and released[:1] != [READABLE]:
        return released == FIELD or still_works(released, present[1:])
    if isinstance(released, str) or not isinstance(present, list):
        return released == present
    positional = released[: released.index("*")] if "*" in released else released
    positional = [word for word in positional if not word.startswith("**")]
    added = set(present) - set(released)
    return (
        present[: len(positional)] == positional
        and set(released) - {"*"} <= set(present)
        and all("=" in word or word.startswith("*") for word in added)
    )


def released():
    return json.loads(SNAPSHOT.read_text("utf-8")) if SNAPSHOT.exists() else {}


if __name__ == "__main__":
    present = surface()
    broken = {path: form for path, form in released().items() if not still_works(form, present.get(path))}
    lines = [f"{json.dumps(path)}: {json.dumps(form)}" for path, form in sorted((present | broken).items())]
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
