"""R's update of a formula."""

import re


def updated_formula(old: str, new: str) -> str:
    """`new`, where a lone dot stands for the same side of `old`."""
    sides = []
    for before, after in zip(old.rpartition("~")[::2], new.rpartition("~")[::2], strict=True):
        sides.append(
            re.sub(r"(?<![\w.`])\.(?![\w.`])", before.strip().replace("\\", "\\\\"), after.strip() or ".")
        )
    return " ~ ".join(sides).strip()
