"""What all JSON output has in common."""

import json
from typing import Any

from gridrel import __version__

FORMAT = 1

Json = dict[str, Any]


def document(**parts: object) -> Json:
    return {"format": FORMAT, "gridrel": __version__, **parts}


def as_json(whole: Json) -> str:
    return json.dumps(whole, indent=2, allow_nan=False) + "\n"
