"""Write ROS parameter files."""

import json
import re
from typing import Any

import numpy as np

_WORD = re.compile(r"[a-z/][\w/]*", re.ASCII)
_NOT_TEXT = re.compile("y|yes|n|no|on|off|true|false|null|nan|inf|infinity", re.IGNORECASE)


def yaml_value(value: Any) -> str:
    """A value that ROS and PyYAML both read back with its type."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(yaml_value, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")  # PyYAML takes 1e-05 for text
    if isinstance(value, str) and _WORD.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)
