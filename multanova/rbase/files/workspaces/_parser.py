"""The tree of objects in a file from R's save() or saveRDS(), after "R Internals", section 1.8.

Code must be parsed too, since nothing marks where an object ends; none of it is ever run. Each reader of a
nested object yields where it needs the next one, so that no depth of nesting overflows Python's stack.
"""

import re
from collections.abc import Generator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from multanova.formula import label_of
from multanova.rbase.files.workspaces._streams import (
    INTEGER_NA,
    AsciiStream,
    BinaryStream,
    Damaged,
    is_real_na,
)


class Kind(IntEnum):
    """R's types, and from 238 up the codes that only files have."""

    SYMBOL, PAIRLIST, FUNCTION, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, STRING, LOGICAL = range(1, 11)
    INTEGER, REAL, COMPLEX, CHARACTER, DOTS = range(13, 18)
    LIST, EXPRESSION, BYTECODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
    ALTREP, PAIRLIST_WITH_ATTRIBUTES, CALL_WITH_ATTRIBUTES, BASE, EMPTY, SHARED_USE, SHARED = range(238, 245)
    PERSISTENT, PACKAGE, NAMESPACE, BASE_NAMESPACE, MISSING, UNBOUND, GLOBAL, NULL, REFERENCE = range(
        247, 256
    )


@dataclass(eq=False, repr=False, slots=True)
class RObject:
    """`value` is an array, a list of texts or objects, a symbol's name, or (name, object) pairs."""

    kind: Kind
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)


Reading: TypeAlias = Generator[Any, Any, Any]

_HEADER = re.compile(rb"(RD[XAB][23]\r?\n)?([XB]\n|A\r?\n)")
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_LINKED = frozenset({Kind.PAIRLIST, Kind.CALL, Kind.FUNCTION, Kind.PROMISE, Kind.DOTS})
_LINKED_IN_BYTECODE = frozenset(
    {Kind.PAIRLIST, Kind.CALL, Kind.PAIRLIST_WITH_ATTRIBUTES, Kind.CALL_WITH_ATTRIBUTES, Kind.SHARED}
)
_SINGLETONS = frozenset({Kind.BASE, Kind.EMPTY, *range(Kind.BASE_NAMESPACE, Kind.REFERENCE)})


def parse(content: bytes) -> tuple[RObject, bool]:
    """The stored object, and whether it is a workspace: a pairlist of objects by name."""
    header = _HEADER.match(content)
    if header is None:
        raise Damaged("it does not start as one")
    form, start = header[2][:1], header.end()
    stream = AsciiStream(content, start) if form == b"A" else BinaryStream(content, start, "<>"[form == b"X"])
    try:
        return _Parser(stream).run(), header[1] is not None
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise Damaged("its content breaks the format") from error


class _Parser:
    def __init__(self, stream: AsciiStream | BinaryStream) -> None:
        self._stream = stream
        self._referable: list[RObject] = []
        version = stream.integers(3)[0]
        if version not in (2, 3):
            raise Damaged(f"its format is version {version}")
        self._encoding = stream.string(stream.integer()).decode() if version == 3 else "utf-8"

    def run(self) -> RObject:
        unfinished, result = [self._object()], None
        while unfinished:
            try:
                unfinished.append(unfinished[-1].send(result))
                result = None
            except StopIteration as finished:
                unfinished.pop()
                result = finished.value
        assert isinstance(result, RObject)
        return result

    def _object(self, flags: int | None = None) -> Reading:
        stream = self._stream
        flags = stream.integer() if flags is None else flags
        node = RObject(Kind(flags & 255))
        if node.kind in _SINGLETONS:
            return node
        if node.kind == Kind.REFERENCE:
            return self._referable[(flags >> 8 or stream.integer()) - 1]
        if node.kind in _LINKED:
            return (yield from self._linked(node, flags))
        match node.kind:
            case Kind.SYMBOL:
                node.value = self._string(stream.integer())
                self._referable.append(node)
                return node
            case Kind.PERSISTENT | Kind.PACKAGE | Kind.NAMESPACE:
                stream.integer()
                node.value = self._strings()
                self._referable.append(node)
                return node
            case Kind.ENVIRONMENT:
                return (yield from self._environment(node))
            case Kind.ALTREP:
                description, state = (yield self._object()), (yield self._object())
                node = _expanded(description.value[0][1].value, state)
                node.attributes = _by_name((yield self._object()))
                return node
        node.value = yield from self._content(node, flags)
        if flags & _HAS_ATTRIBUTES:
            node.attributes = _by_name((yield self._object()))
        return node

    def _content(self, node: RObject, flags: int) -> Reading:
        stream = self._stream
        match node.kind:
            case Kind.LOGICAL | Kind.INTEGER:
                return stream.integers(self._length())
            case Kind.REAL:
                return stream.reals(self._length())
            case Kind.COMPLEX:
                return stream.reals(2 * self._length()).view(complex)
            case Kind.RAW:
                return stream.raw(self._length())
            case Kind.CHARACTER:
                return self._strings()
            case Kind.STRING:
                return self._string(flags)
            case Kind.LIST | Kind.EXPRESSION:
                return (yield from self._objects(self._length()))
            case Kind.SPECIAL | Kind.BUILTIN:
                return stream.string(stream.integer())
            case Kind.POINTER | Kind.WEAK_REFERENCE:
                self._referable.append(node)
                return (yield from self._objects(2 * (node.kind == Kind.POINTER)))
            case Kind.BYTECODE:
                stream.integer()
                return (yield self._bytecode())
            case Kind.S4:
                return None
        raise Damaged("its content breaks the format")

    def _objects(self, count: int) -> Reading:
        objects = []
        for _ in range(count):
            objects.append((yield self._object()))
        return objects

    def _length(self) -> int:
        length = self._stream.integer()
        if length == -1:
            return (self._stream.integer() << 32) + self._stream.integer() % 2**32
        return length

    def _strings(self) -> list[str | None]:
        return [self._string(self._stream.integer()) for _ in range(self._length())]

    def _string(self, flags: int) -> str | None:
        length = self._stream.integer()
        if length == -1:
            return None
        content = self._stream.string(length)
        # Text that R marks as Latin-1 is read by R as Windows' superset of it.
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self._encoding
        try:
            return content.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            # Old files do not state their encoding; those that are not UTF-8 mostly come from Windows.
            return content.decode("cp1252", errors="replace")

    def _linked(self, node: RObject, flags: int) -> Reading:
        """A chain of cells, each with a tag and an object, that ends in NULL or in another object."""
        node.value = []
        while True:
            attributes = _by_name((yield self._object())) if flags & _HAS_ATTRIBUTES else {}
            node.attributes = node.attributes if node.value else attributes
            tag = (yield self._object()) if flags & _HAS_TAG else None
            name = tag.value if tag and tag.kind == Kind.SYMBOL else None
            node.value.append((name, (yield self._object())))
            flags = self._stream.integer()
            if flags & 255 != Kind.PAIRLIST:
                break
        end = yield self._object(flags)
        if end.kind != Kind.NULL:
            node.value.append((None, end))
        return node

    def _environment(self, node: RObject) -> Reading:
        self._stream.integer()
        self._referable.append(node)
        _, frame, buckets, attributes = yield from self._objects(4)
        node.value = [pair for chain in (frame, *(buckets.value or ())) for pair in chain.value or ()]
        node.attributes = _by_name(attributes)
        return node

    def _bytecode(self) -> Reading:
        yield self._object()
        for _ in range(self._stream.integer()):
            kind = self._stream.integer()
            yield self._bytecode() if kind == Kind.BYTECODE else self._constant(kind)

    def _constant(self, kind: int) -> Reading:
        """The constants of bytecode write their calls in a way of their own, to share their parts."""
        stream = self._stream
        while kind in _LINKED_IN_BYTECODE:
            if kind == Kind.SHARED:
                kind = stream.integers(2)[1]
            yield from self._objects(1 + (kind not in (Kind.PAIRLIST, Kind.CALL)))
            yield self._constant(stream.integer())
            kind = stream.integer()
        if kind == Kind.SHARED_USE:
            stream.integer()
        else:
            yield self._object()


def _by_name(pairs: RObject) -> dict[str, RObject]:
    return dict(pairs.value or ())


def _expanded(form: str, state: RObject) -> RObject:
    """R stores some vectors as a recipe (ALTREP). One that another package defines stays as it is."""
    if form in ("compact_intseq", "compact_realseq"):
        count, first, step = state.value.astype(float)
        values = first + step * np.arange(int(count))
        return (
            RObject(Kind.REAL, values) if "real" in form else RObject(Kind.INTEGER, values.astype(np.int32))
        )
    if form != "deferred_string" and not form.startswith("wrap_"):
        return RObject(Kind.ALTREP)
    vector = state.value[0] if state.kind == Kind.LIST else state.value[0][1]
    if form != "deferred_string":
        return RObject(vector.kind, vector.value)
    missing = is_real_na(vector.value) if vector.kind == Kind.REAL else vector.value == INTEGER_NA
    numbers = vector.value.tolist()
    return RObject(
        Kind.CHARACTER, [None if gap else label_of(x) for x, gap in zip(numbers, missing, strict=True)]
    )
