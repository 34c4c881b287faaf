"""Names as they must be written."""

import re

from gridrel.dsl.syntax.tokens import KEYWORDS


def quoted(name: str) -> str:
    """Return a name as it must be written in a `.rel` file, in quotes if it needs them."""
    bare = re.fullmatch(r"[^\W\d]\w*|0|[1-9][0-9]*", name) and name not in KEYWORDS
    return name if bare else f'"{name}"'
