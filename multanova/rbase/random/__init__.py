"""R's random numbers. Whatever is random in the other packages draws from a `Stream`."""

from multanova.rbase.random._stream import Stream, resolve_stream

__all__ = ["Stream", "resolve_stream"]
