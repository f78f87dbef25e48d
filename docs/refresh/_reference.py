"""The API reference as plain Markdown, from the signatures and the docstrings."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

# Each page's modules, and the functions that it opens with.
PAGES = {
    "mummpy": (["mummpy"], ["mumm", "mam", "lmer"]),
    "biadditive": (["mummpy.biadditive"], ["ammi"]),
    "ffmanovapy": (["ffmanovapy"], ["ffmanova", "ffAnova"]),
    "lmdmepy": (["lmdmepy"], ["lmdme", "asca", "decomposition"]),
    "gemanovapy": (["gemanovapy"], ["gemanova"]),
    "multanova": (["multanova.rbase", "multanova.datasets", "multanova"], ["read_csv", "read_excel", "lm"]),
    "r_parity": (["r_parity"], ["Case", "run_live"]),
}
_SECTION = re.compile(
    r"^(Args|Attributes|Returns|Raises|Warns|Examples?):\n((?:(?:    .*)?\n)*)", re.MULTILINE
)
_ENTRY = re.compile(r"^(\*{0,2}[\w.]+(?:, [\w.]+)*): ", re.MULTILINE)
_LONGEST_SIGNATURE = 100


def reference_page(name: str) -> str:
    module_names, leading = PAGES[name]
    modules = [importlib.import_module(module) for module in module_names]
    exported = {key: getattr(module, key) for module in modules for key in module.__all__}
    exported = {key: value for key, value in exported.items() if callable(value)}
    base_r = vars(importlib.import_module("multanova.rbase"))["__all__"]
    shared = [key for key, x in exported.items() if name != "multanova" and key in base_r and _is_shared(x)]

    def rank(key: str) -> tuple[int, bool, str]:
        return [*leading, key].index(key), inspect.isclass(exported[key]), key.lower()

    own = sorted(exported.keys() - shared, key=lambda key: (*rank(key), key))
    parts = [
        f"# {module_names[0] if len(modules) == 1 else name}",
        "<!-- Written by `python -m docs.refresh` from the docstrings. -->",
        _prose(inspect.getdoc(modules[0]) or ""),
        " · ".join(f"[`{key}`](#{_anchor(key, exported[key])})" for key in own),
    ]
    for key in own:
        parts += _entry(key, exported[key], module_names)
    if shared:
        links = (f"[`{key}`](multanova.md#{_anchor(key, exported[key])})" for key in shared)
        parts += ["## Shared with the other packages", " · ".join(links)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _is_shared(value: Any) -> bool:
    return str(value.__module__).startswith("multanova")


def _anchor(name: str, value: Any) -> str:
    return "class-" * inspect.isclass(value) + name.lower()


def _entry(name: str, value: Any, modules: list[str]) -> Iterator[str]:
    from multanova.results import Result

    is_class = inspect.isclass(value)
    yield f"## {'class ' * is_class}`{name}`"
    home = next(module for module in modules if name in importlib.import_module(module).__all__)
    # A result is never built by hand, nor is an error or a table.
    if not is_class or (hasattr(value, "__dataclass_fields__") and not issubclass(value, Result)):
        yield _signature(f"{home}.{name}", value)
    yield _prose(inspect.cleandoc(value.__doc__ or ""))
    if is_class:
        yield from _members(name, value)


def _members(class_name: str, owner: type) -> Iterator[str]:
    """Its own members with their text; by name those that have none, or that every fit has."""
    fields, methods, others = [], [], []
    for name in dir(owner):
        home = next((base for base in owner.__mro__ if name in vars(base)), object)
        is_ours = home.__module__.partition(".")[0] in PAGES
        if name.startswith("_") or not is_ours or name in getattr(owner, "__dataclass_fields__", ()):
            continue
        member = vars(home)[name]
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        if not is_method and not hasattr(member, "__get__"):
            continue
        text = inspect.cleandoc(member.__doc__ or "") if member.__doc__ != type(member).__doc__ else ""
        if not text or home.__module__.startswith("multanova.results"):
            others.append(f"`{name}{'()' * is_method}`")
        elif is_method:
            methods += [f"### `{class_name}.{name}`", _signature(name, getattr(owner, name)), _prose(text)]
        else:
            fields.append(f"- `{name}`: {_escaped(' '.join(text.split()))}")
    yield from ["**Computed when read**", "\n".join(fields)] if fields else []
    yield f"Also {', '.join(others)}." if others else ""
    yield from methods


def _signature(name: str, function: Any) -> str:
    """Without annotations, which are mostly Any: the text says what an argument may be."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"
    ]
    arguments = str(inspect.Signature(bare))
    arguments = re.sub(r"<(?:class '|function )([\w.<>]+)[^>]*>", r"\1", arguments)
    arguments = re.sub(r"<[^<>]* at 0x\w+>", "...", arguments)
    text = textwrap.fill(
        name + arguments, _LONGEST_SIGNATURE, subsequent_indent="    ", break_on_hyphens=False
    )
    return f"```python\n{text}\n```"


def _prose(docstring: str) -> str:
    pieces = _SECTION.split(docstring + "\n")
    parts = [_escaped(pieces[0])]
    for title, body, after in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        body = textwrap.dedent(body).strip("\n")
        parts.append(f"**{'Arguments' if title == 'Args' else title}**")
        if title.startswith("Example"):
            parts.append(f"```pycon\n{body}\n```")
        elif title == "Returns":
            parts.append(_escaped(body))
        else:
            parts.append(_escaped(_ENTRY.sub(r"- `\1`: ", body)))
        parts.append(_escaped(after))
    return "\n\n".join(filter(None, parts))


def _escaped(text: str) -> str:
    """Docstrings are plain text but for back quotes, so a * or a < in them is no markup."""
    pieces = re.split(r"(`[^`]*`)", text.strip("\n"))
    pieces[::2] = [re.sub(r"(\*|\$|(?<=\])\()", r"\\\1", piece).replace("<", "&lt;") for piece in pieces[::2]]
    return "".join(pieces)
