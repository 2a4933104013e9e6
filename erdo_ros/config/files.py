"""Find and read ROS parameter files."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from erdo_ros.config.parameter import is_unset
from erdo_ros.config.schema import DESCRIPTION, PARAMETERS
from erdo_ros.errors import ConfigError, warn_once
from erdo_ros.text import read_text

MAX_FILE_BYTES = 1_000_000

_OUR_NODES = ("**", "*", "observer", "controller", "plant", "recorder", "tuner")
_MARKER = "ros__parameters"
_HINTS = {
    "\\t": "; indent with spaces, not tabs",
    "'`'": "; remove the ``` lines that came with it from a web page",
}


def scenario_folder() -> Path:
    """The built-in scenarios: beside the package in a checkout, under `share` once installed."""
    package = Path(__file__).absolute().parents[1]
    checkout = package.resolve().parent
    if (checkout / "package.xml").is_file() and (checkout / "config").is_dir():
        return checkout / "config"
    ament = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    for prefix in (*package.parents, Path(sys.prefix), *map(Path, filter(None, ament))):
        folder = prefix / "share" / "erdo_ros" / "config"
        if folder.is_dir():
            return folder
    raise ConfigError("the built-in scenarios are not installed; give a parameter file's path")


def find_file(source: str | os.PathLike[str]) -> Path:
    """The file that a path or a scenario's name stands for."""
    path = Path(source).expanduser()
    if path.is_file():
        return path
    scenarios = {file.stem: file for file in sorted(scenario_folder().glob("*.yaml"))}
    if str(source) in scenarios:
        return scenarios[str(source)]
    raise ConfigError(f"{source} is neither a file nor a scenario ({', '.join(scenarios)})")


def read_parameters(path: Path) -> dict[str, Any]:
    """The parameters that a file sets for our nodes, by dotted name.

    Values stay text until the schema types them. YAML's own guesses differ between parsers:
    PyYAML takes `1e-3` for text, and a joint called `on` for a boolean.
    """
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ConfigError(f"{path} is too large for a parameter file ({MAX_FILE_BYTES} bytes)")
    parameters: dict[str, Any] = {}
    strangers: dict[str, None] = {}
    text = read_text(path).replace("\u00a0", " ")  # pasted from a web page; it looks like a space
    for name, value in _leaves(text, str(path)):
        node, marker, key = name.partition(f".{_MARKER}.")
        if not marker:
            raise ConfigError(f'{path}: {name} must stand under "/**:" and "{_MARKER}:"')
        if node.replace(".", "/").rpartition("/")[2] not in _OUR_NODES:
            strangers[node] = None
        elif is_unset(value) and (key in PARAMETERS or key == DESCRIPTION):
            continue
        elif parameters.setdefault(key, value) != value:
            raise ConfigError(f"{path} gives {key} two values; keep one")
    if not parameters:
        raise ConfigError(f'{path} sets nothing under "/**:" and "{_MARKER}:"')
    if strangers:
        warn_once(
            f"{path}: the parameters under {', '.join(strangers)} are left to other nodes. "
            f"Ours read only /** and {', '.join(_OUR_NODES[2:])}"
        )
    return parameters


def parse_override(assignment: str) -> tuple[str, Any]:
    """`key=value` from the command line, the value written as in a parameter file."""
    name, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not name:
        raise ConfigError(f"--set takes key=value, such as observer.bandwidth=50, not {assignment}")
    if text.startswith(("[", '"', "'")):
        return name, dict(_leaves(f"value: {text}", f"--set {name}"))["value"]
    return name, text


def _leaves(text: str, origin: str) -> list[tuple[str, Any]]:
    try:
        documents = yaml.compose_all(text, Loader=yaml.BaseLoader)
        return [leaf for root in documents for leaf in _walk(root, "", origin, set()) if leaf[0]]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "".join(hint for mark, hint in _HINTS.items() if mark in str(error.problem))
        raise ConfigError(f"{origin}{line} is not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise ConfigError(f"{origin} is not valid YAML: {error}".splitlines()[0]) from None


def _walk(node: yaml.Node, name: str, origin: str, seen: set[int]) -> Iterator[tuple[str, Any]]:
    where = f"{origin}, line {node.start_mark.line + 1}"
    if id(node) in seen:
        raise ConfigError(f"{where}: ROS does not read YAML aliases; write {name} out")
    seen.add(id(node))
    if isinstance(node, yaml.MappingNode):
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise ConfigError(f"{where}: a key under {name} is not a plain name")
            yield from _walk(child, f"{name}.{key.value}" if name else key.value, origin, seen)
    elif isinstance(node, yaml.SequenceNode):
        if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
            raise ConfigError(f"{where}: {name} must be a flat list; write a matrix row by row")
        yield name, [item.value for item in node.value]
    else:
        yield name, node.value
