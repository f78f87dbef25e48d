"""The numbers and strings of R's three serialization formats: XDR, native binary and ASCII."""

import codecs
import struct

import numpy as np

INTEGER_NA = -(2**31)
# R's NA is the NaN whose lower half is 1954.
_REAL_NA = np.array(0x7FF80000000007A2, np.uint64).view(float)


class Damaged(Exception):
    """The bytes do not follow the format."""


def is_real_na(values: np.ndarray) -> np.ndarray:
    return np.isnan(values) & (values.view(np.uint64) & 0xFFFFFFFF == 1954)


class BinaryStream:
    def __init__(self, content: bytes, start: int, byte_order: str) -> None:
        self._content, self._position, self._order = content, start, byte_order
        self._unpack_integer = struct.Struct(f"{byte_order}i").unpack

    def string(self, length: int) -> bytes:
        start, self._position = self._position, self._position + length
        if length < 0 or self._position > len(self._content):
            raise Damaged("it ends too early")
        return self._content[start : self._position]

    def integer(self) -> int:
        return int(self._unpack_integer(self.string(4))[0])

    def integers(self, count: int) -> np.ndarray:
        return np.frombuffer(self.string(4 * count), f"{self._order}i4").astype(np.int32)

    def reals(self, count: int) -> np.ndarray:
        return np.frombuffer(self.string(8 * count), f"{self._order}u8").astype(np.uint64).view(float)

    def raw(self, count: int) -> np.ndarray:
        return np.frombuffer(self.string(count), np.uint8).copy()


class AsciiStream:
    """A value a line."""

    def __init__(self, content: bytes, start: int) -> None:
        self._lines, self._position = content[start:].splitlines(), 0

    def _take(self, count: int) -> list[bytes]:
        start, self._position = self._position, self._position + count
        if count < 0 or self._position > len(self._lines):
            raise Damaged("it ends too early")
        return self._lines[start : self._position]

    def string(self, length: int) -> bytes:
        return codecs.decode(self._take(1)[0].replace(b"\\?", b"?"), "unicode_escape").encode("latin-1")

    def integer(self) -> int:
        (word,) = self._take(1)
        return INTEGER_NA if word == b"NA" else int(word)

    def integers(self, count: int) -> np.ndarray:
        return np.array([INTEGER_NA if word == b"NA" else int(word) for word in self._take(count)], np.int32)

    def reals(self, count: int) -> np.ndarray:
        words = (word.decode() for word in self._take(count))
        return np.array(
            [_REAL_NA if w == "NA" else float.fromhex(w) if "x" in w else float(w) for w in words], float
        )

    def raw(self, count: int) -> np.ndarray:
        return np.array([int(word, 16) for word in self._take(count)], np.uint8)
