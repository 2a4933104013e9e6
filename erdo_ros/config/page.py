"""The parameter reference: python -m erdo_ros.config.page > docs/parameters.md"""

import sys

from erdo_ros.config.parameter import Parameter
from erdo_ros.config.schema import PARAMETERS, SECTIONS

_INTRODUCTION = """\
# Parameters

<!-- Generated from the schema: python -m erdo_ros.config.page > docs/parameters.md -->

One ROS parameter file serves the nodes, the command line and the library. It needs only a model;
on a robot, set `command.limit` as well.

```yaml
/**:
  ros__parameters:
    model:
      joints: [motor]
      inertia: [1.0]
    command:
      limit: [50.0]
```

- `--set command.delay=0.002` after a command, or `overrides` in `load_config`, changes one value.
- Values for each joint stand in the order of `model.joints`. A matrix is one flat list.
- *effort* is the unit of your command, such as N m or A. For a linear joint, read m for rad.
- Every number must be smaller than 1e12, and one that must be above 0 at least 1e-12.
- **Live** parameters can be set on an active node. The others take effect at configure.
  **Start-up only** ones name code to run, so a running node never accepts them.
"""


def _written(value: object) -> str:
    """As in a parameter file."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _row(entry: Parameter) -> str:
    default = "" if entry.default in ((), "") else f"`{_written(entry.default)}`"
    default = " ".join(filter(None, [default, entry.unit and f"({entry.unit})"]))
    takes = entry.valid.replace("a flat list, each entry", "list, each")
    meaning = entry.doc + " **Live.**" * entry.live + " **Start-up only.**" * entry.startup_only
    cells = (f"`{entry.name.partition('.')[2]}`", default, takes, meaning)
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def page() -> str:
    """The whole page, as Markdown."""
    parts = [_INTRODUCTION]
    for section in SECTIONS:
        parts.append(f"\n## {section}\n\n| Key | Default (unit) | Takes | Meaning |\n")
        parts.append("|---|---|---|---|\n")
        parts += [_row(e) for name, e in PARAMETERS.items() if name.startswith(f"{section}.")]
    return "".join(parts)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
