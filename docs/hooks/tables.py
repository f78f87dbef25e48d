"""MkDocs hook: in a table, GitHub needs a bar within code to be escaped, and MkDocs needs it bare."""

import re
from typing import Any

_TABLE_ROW = re.compile(r"^\| .*", re.MULTILINE)
_CODE = re.compile(r"`[^`]*`")


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _TABLE_ROW.sub(lambda row: _CODE.sub(lambda code: code[0].replace(r"\|", "|"), row[0]), markdown)
