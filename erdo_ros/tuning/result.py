"""From a finished experiment to each joint's model and feedback, or to why there is none."""

from dataclasses import dataclass, replace

import numpy as np

from erdo_ros.config import Config
from erdo_ros.control.tuned_feedback import Feedback
from erdo_ros.errors import TuningError
from erdo_ros.models import Mechanism
from erdo_ros.models.response import Response
from erdo_ros.observer.periodic.stack import HistoryStack
from erdo_ros.tuning.coupling import common_scale, coupling_matrix, extreme_modes
from erdo_ros.tuning.design import Demands, design_feedback
from erdo_ros.tuning.efforts import Efforts
from erdo_ros.tuning.experiment import Experiment
from erdo_ros.tuning.fit import Fit, fit_lines
from erdo_ros.tuning.friction import CAUTION, coulomb_of_sweep, freed, undamped, viscous_part
from erdo_ros.tuning.joint import Joint
from erdo_ros.tuning.lines import Lines, encoder_step, resolution
from erdo_ros.tuning.slices import finish
from erdo_ros.tuning.stage import POSITION, Stage
from erdo_ros.tuning.uncertainty import Uncertainty

_FEWEST_CLEAR = 12  # lines
_MOST_DOUBT = 0.15  # of the inertia
_MOST_MISFIT = 0.3  # the median, over the clear lines
_SLOW, _ROUGH = 200.0, 0.05  # lines below this rate, in rad/s, that are this uncertain are rough
_UNIT_GAIN = 0.02  # a drive that is this near to 1 at 0 Hz has an integrator


@dataclass(frozen=True)
class TunedJoint:
    """Attributes:
    joint: The fit. With efforts, its G is 1 at 0 Hz.
    band: Where tones can be cancelled, in Hz.
    resolution: The encoder's step, or one as noisy as the sensor, in rad.
    feedback: For the fit's inertia; None with set points.
    model_inertia: What the rough model has for that inertia.
    """

    name: str
    lines: Lines
    joint: Joint
    uncertainty: Uncertainty
    band: tuple[float, float]
    encoder_step: float
    resolution: float
    coulomb: float = 0.0
    feedback: Feedback | None = None
    model_inertia: float = 1.0


@dataclass(frozen=True)
class Tuning:
    """Attributes:
    rough: The configuration that tuning began with.
    slowed: The factor by which coupling between the joints has slowed every loop.
    """

    rough: Config
    joints: tuple[TunedJoint, ...]
    delay: float
    seconds: float
    slowed: float = 1.0


def conclude(config: Config, model: Mechanism, experiment: Experiment) -> Tuning:
    """Raises TuningError where the measurement is too poor to design from."""
    driver, period, is_rigid = experiment.driver, experiment.period, not model.takes_positions
    lines = [Lines.joined(findings.lines[-2:]) for findings in driver.findings]
    fits = [finish(fit_lines(each, period, config.command.delay, is_rigid)) for each in lines]
    # One delay serves all joints. What each has beyond the shortest goes into its modes.
    delay = min(fit.joint.delay for fit in fits)
    fits = [
        fit
        if fit.joint.delay == delay
        else finish(fit_lines(each, period, delay, is_rigid, fixed=True))
        for each, fit in zip(lines, fits, strict=True)
    ]
    highest = HistoryStack(1, period, config.history.span).highest_frequency
    joints = [
        _measured(
            name, lines[index], fits[index], driver.findings[index].stages[-1], index, highest
        )
        for index, name in enumerate(model.joints)
    ]
    if not isinstance(driver, Efforts):
        return Tuning(config, tuple(joints), delay, experiment.time)

    coupling, demands, scale, feedbacks = None, Demands(), 1.0, []
    if driver.matrices is not None:
        coupling = coupling_matrix(driver.matrices, [each.lines[-1] for each in driver.findings])
        demands = Demands(modes=extreme_modes(coupling))
    for index, (measured, findings) in enumerate(zip(joints, driver.findings, strict=True)):
        joints[index] = _without_coulomb(measured, findings.stages[-2:], model, index)
        # With Coulomb friction, the damping depends on how the joint moves: from all to none.
        rubs = joints[index] is not measured
        others = (measured.joint, undamped(freed(measured.joint, 0.0, CAUTION))) * rubs
        feedbacks.append(
            _designed(joints[index], driver.spare[index], replace(demands, others=others))
        )
    if coupling is not None:
        found = common_scale(coupling, [each.joint for each in joints], feedbacks, demands.peak)
        if found is None:
            raise TuningError(
                "the joints move one another too differently from the URDF for a safe design. "
                "Check its masses, its tool and model.armature"
            )
        scale = found
    joints = [
        replace(each, feedback=feedback.scaled(scale), model_inertia=float(inertia))
        for each, feedback, inertia in zip(joints, feedbacks, driver.inertia, strict=True)
    ]
    return Tuning(config, tuple(joints), delay, experiment.time, scale)


def _measured(
    name: str, lines: Lines, fit: Fit, stage: Stage, index: int, highest: float
) -> TunedJoint:
    """`highest` is the frequency up to which the learner finds tones, in Hz."""
    joint = fit.joint
    _refuse_poor(name, lines, fit)
    if joint.inertia is None:
        level = float(joint.response(0.0).real)
        if abs(level - 1) < _UNIT_GAIN:
            direct, residues = joint.response.direct / level, joint.response.residues / level
            joint = replace(joint, response=Response(direct, joint.response.poles, residues))
    uncertainty = Uncertainty(lines, joint)
    if (band := uncertainty.band(highest)) is None:
        raise TuningError(f"the measurement of {name} is too poor: its phase is known nowhere")
    positions = stage.column(POSITION, index)
    steps = encoder_step(positions), resolution(positions)
    return TunedJoint(name, lines, joint, uncertainty, band, *steps)


def _refuse_poor(name: str, lines: Lines, fit: Fit) -> None:
    clear, start = lines.is_clear(), f"the measurement of {name} is too poor to design from"
    inertia = fit.joint.inertia
    if clear.sum() < _FEWEST_CLEAR or (inertia is not None and fit.doubt > _MOST_DOUBT):
        is_sensor = np.median(lines.floor / lines.uncertainty) > 0.4
        cause = "its sensor's noise or steps" if is_sensor else "disturbances that do not repeat"
        louder = "command.limit" if inertia is not None else "controller.max_correction"
        raise TuningError(
            f"{start}: {cause} drown it. Only {clear.sum()} of {len(clear)} frequencies are clear. "
            f"Allow more motion with tune.travel and {louder}, or quieten the machine"
        )
    misfit = np.median(np.abs(fit.joint(lines.rates) / lines.response - 1)[clear])
    if misfit > _MOST_MISFIT:
        raise TuningError(
            f"{start}: no linear model comes nearer to it than {misfit:.0%}. Look for backlash, "
            "sticking, a loose part or a second controller, and allow more in tune.travel"
        )
    if inertia is not None and inertia < 0:
        raise TuningError(
            f"{name} moves against its command: the sign of its motor or of its encoder is wrong"
        )


def _without_coulomb(
    tuned: TunedJoint, stages: list[Stage], model: Mechanism, index: int
) -> TunedJoint:
    """The joint as it is while it moves one way, and the friction that it has beside that."""
    fit, lines = tuned.joint, tuned.lines
    viscous = viscous_part(stages, index, fit)
    # An encoder behind a spring does not show when the motor reverses, but the lines are noisy.
    is_behind = fit.link_share() is None and len(fit.response.poles) > 0
    noise = (lines.uncertainty - 2 * lines.floor) / np.abs(lines.response)
    is_rough = np.median(noise[lines.rates < _SLOW]) > _ROUGH
    if (is_behind or viscous is None) and (viscous is not None or model.coulomb[index] or is_rough):
        viscous = min(fit.damping if viscous is None else viscous, model.damping[index])
    if viscous is None:
        return tuned
    # Friction that falls with speed, as it does near rest, hides some that is viscous.
    viscous = max(viscous, min(model.damping[index], fit.damping))
    found = [finish(coulomb_of_sweep(stage, index, viscous)) or 0.0 for stage in stages]
    joint = freed(fit, float(viscous))
    return replace(
        tuned,
        joint=joint,
        uncertainty=tuned.uncertainty.around(joint),
        coulomb=float(np.mean(found)),
    )


def _designed(tuned: TunedJoint, limit: float, demands: Demands) -> Feedback:
    feedback = design_feedback(tuned.joint, limit, tuned.resolution, tuned.uncertainty, demands)
    if feedback is None:
        raise TuningError(
            f"the measurement of {tuned.name} is too uncertain for any feedback to keep a "
            f"sensitivity peak of {demands.peak:g}. Allow more motion with tune.travel"
        )
    return feedback
