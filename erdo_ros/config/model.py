"""The `model` section: what the observer and the controller believe about the plant."""

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter

MAX_JOINTS = 256


@dataclass(frozen=True)
class ModelSection(Section):
    type: str = parameter(
        "axes", "The kind of model.", choices=("axes", "linear", "oscillator", "urdf", "python")
    )
    joints: tuple[str, ...] = parameter(
        (), f"Names of the inputs, in the command's order; at most {MAX_JOINTS}."
    )
    wrap: tuple[str, ...] = parameter(
        (), "The joints whose angle wraps, so that they take the short way round."
    )
    inertia: tuple[float, ...] = parameter(
        (), "`axes`: inertia of each joint.", unit="effort s²/rad", above=0.0
    )
    damping: tuple[float, ...] = parameter(
        (), "`axes`, `urdf`: viscous friction; 0 if not set.", unit="effort s/rad", minimum=0.0
    )
    coulomb: tuple[float, ...] = parameter(
        (), "`axes`, `urdf`: Coulomb friction; 0 if not set.", unit="effort", minimum=0.0
    )
    coulomb_velocity: float = parameter(
        0.01,
        "Speed below which Coulomb friction fades to zero, so that noise at rest does not chatter.",
        unit="rad/s",
        above=0.0,
    )
    guessed: tuple[str, ...] = parameter(
        (),
        "`axes`, `urdf`: joints whose inertia or scale is a stand-in that `erdo fit` could not "
        "determine. "
        "`erdo analyze` then says that their shares are rough. Remove a name once it is known.",
    )
    armature: tuple[float, ...] = parameter(
        (),
        "`urdf`: rotor inertia seen at each joint; 0 if not set.",
        unit="effort s²/rad",
        minimum=0.0,
    )
    effort_scale: tuple[float, ...] = parameter(
        (),
        "`urdf`: the torque that one unit of each joint's command gives, such as its N m/A; 1 if "
        "not set. Friction, armature, limits and the disturbance are in the command's unit.",
        above=0.0,
    )
    payload: float = parameter(
        0.0, "`urdf`: a mass on the outermost link that the URDF lacks.", unit="kg", minimum=0.0
    )
    payload_offset: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "`urdf`: where `payload` sits, in that link's frame.", unit="m"
    )
    urdf: str = parameter("", "`urdf`: path of the URDF file.")
    robot_description: str = parameter("", "`urdf`: the URDF's text, in place of a file.")
    A: tuple[float, ...] = parameter((), "`linear`: the n by n matrix A, row by row.")
    B: tuple[float, ...] = parameter((), "`linear`: the n by m matrix B, row by row.")
    D: tuple[float, ...] = parameter(
        (), "`linear`, `python`: the n by d matrix D, row by row; B or g(0) if not set."
    )
    states: tuple[str, ...] = parameter(
        (), "`linear`, `python`: names of the n states; `python` needs them where n is not m."
    )
    f: str = parameter("", "`python`: f(x), as `module:function`.", startup_only=True)
    g: str = parameter("", "`python`: g(x), as `module:function`.", startup_only=True)
