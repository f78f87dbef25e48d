import re
from pathlib import Path

from r_parity import tolerances


def test_the_manual_states_every_tolerance():
    page = (Path(__file__).parents[2] / "docs" / "parity.md").read_text("utf-8")
    stated = {name: float(limit) for name, limit in re.findall(r"^\| `([A-Z_]+)` \| (\S+) \|", page, re.M)}
    assert stated == {name: x.limit for name, x in vars(tolerances).items() if name.isupper()}
