"""Generate the stand-in for control_msgs beside this file, which the rclpy wheels lack.

    python test/nodes/interfaces/generate.py

It prints a folder to put on PYTHONPATH. It runs rosidl's own generators, which come with the
wheels, and compiles their output with gcc. The result is kept until its inputs change.
"""

import contextlib
import hashlib
import importlib.metadata
import json
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

PACKAGE = "control_msgs"
SOURCE = Path(__file__).resolve().with_name(PACKAGE)
PREFIX = Path(sys.prefix)
CACHE = SOURCE.parents[3] / ".interfaces_cache"
USED = ["action_msgs", "builtin_interfaces", "geometry_msgs", "service_msgs", "std_msgs"]
USED += ["trajectory_msgs", "unique_identifier_msgs"]
FAST_DDS, INTROSPECTION = "rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c"


def generated() -> Path:
    """The folder that holds the package, made now if need be."""
    inputs = [Path(__file__), *sorted(SOURCE.glob("*/*"))]
    setting = f"{PREFIX} {sys.version} {np.__version__} {_version('ros-rclpy')}".encode()
    folder = CACHE / hashlib.sha1(b"".join([setting, *map(Path.read_bytes, inputs)])).hexdigest()
    if not folder.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as work:
            with contextlib.redirect_stdout(sys.stderr):
                _generate(Path(work))
            _compile(Path(work))
            with contextlib.suppress(OSError):  # another process was quicker
                Path(work, "python").rename(folder)
    return folder


def _version(name: str) -> str:
    return importlib.metadata.version(name)


def _generate(work: Path) -> None:
    import rosidl_generator_c
    import rosidl_generator_type_description
    import rosidl_typesupport_c
    import rosidl_typesupport_fastrtps_c
    import rosidl_typesupport_introspection_c
    from rosidl_adapter import convert_to_idl
    from rosidl_generator_py import generate_py

    idl, hashes, c, python = (work / part / PACKAGE for part in ("idl", "hashes", "c", "python"))
    files = [path.relative_to(SOURCE) for path in SOURCE.glob("*/*")]
    names = [convert_to_idl(SOURCE, PACKAGE, file, idl).relative_to(idl) for file in files]

    def arguments(generator: str, output: Path) -> str:
        templates = PREFIX / "share" / generator / "resource"
        content = {
            "package_name": PACKAGE,
            "output_dir": str(output),
            "template_dir": str(templates),
            "idl_tuples": [f"{idl}:{name}" for name in names],
            "type_description_tuples": [f"{n}:{hashes / n.with_suffix('.json')}" for n in names],
            "include_paths": [f"{name}:{PREFIX / 'share' / name}" for name in USED],
            "ros_interface_dependencies": [],
            "target_dependencies": [],
        }
        for template in templates.glob("*visibility_control.h.in"):
            text = template.read_text().replace("@PROJECT_NAME@", PACKAGE)
            (output / "msg").mkdir(parents=True, exist_ok=True)
            header = text.replace("@PROJECT_NAME_UPPER@", PACKAGE.upper())
            (output / "msg" / template.stem).write_text(header)
        (work / "arguments.json").write_text(json.dumps(content))
        return str(work / "arguments.json")

    rosidl_generator_type_description.generate_type_hash(arguments("none", hashes))
    rosidl_generator_c.generate_c(arguments("rosidl_generator_c", c))
    rosidl_typesupport_fastrtps_c.generate_typesupport_fastrtps_c(arguments(FAST_DDS, c))
    rosidl_typesupport_introspection_c.generate_c(
        arguments(INTROSPECTION, work / INTROSPECTION / PACKAGE)
    )
    rosidl_typesupport_c.generate_c(arguments("rosidl_typesupport_c", c), [FAST_DDS, INTROSPECTION])
    generate_py(arguments("rosidl_generator_py", python), ["rosidl_typesupport_c"])
    (python / "__init__.py").touch()


def _compile(work: Path) -> None:
    """rosidl opens each type support by its library's name, which finds one that is loaded."""
    folder = work / "python" / PACKAGE
    includes = [work / "c", work / INTROSPECTION, PREFIX / "include", *PREFIX.glob("include/*")]
    includes += [sysconfig.get_path("include"), np.get_include()]
    kinds = ["rosidl_generator_c", "rosidl_generator_py", "rosidl_typesupport_c"]
    libraries = [f"{name}__{kind}" for name in USED for kind in (*kinds, FAST_DDS, INTROSPECTION)]
    libraries += [FAST_DDS, INTROSPECTION, "rosidl_typesupport_c", "rosidl_runtime_c"]
    libraries += ["rcutils", "fastcdr", "stdc++"]

    def link(name: str, type_support: str, parts: list[str], *more: str) -> None:
        command = ["gcc", "-shared", "-fPIC", "-w", "-o", folder / name]
        command += [file for part in parts for file in (work / part).rglob("*.c*")]
        command += [f"-I{each}" for each in includes]
        command += [f"-Wl,-soname,lib{PACKAGE}__{type_support}.so,-rpath,$ORIGIN,--no-as-needed"]
        command += [f"-L{PREFIX / 'lib'}", *(f"-l{each}" for each in libraries), *more]
        subprocess.run(command, check=True)

    introspection = f"lib{PACKAGE}__{INTROSPECTION}.so"
    link(introspection, INTROSPECTION, [INTROSPECTION])
    module = f"{PACKAGE}_s__rosidl_typesupport_c.so"
    link(module, FAST_DDS, ["c", "python"], str(folder / introspection))


if __name__ == "__main__":
    print(generated())
