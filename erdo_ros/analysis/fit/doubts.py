"""Why a recording does not determine a value, and what to record so that it does."""

EXCITE = "record it driven back and forth at several frequencies, by a chirp or a sum of sines"
STILL = f"the joint hardly moves; {EXCITE}"
GAPS = "the samples are too broken by gaps; record some 20 s without one"
FEEDBACK = (
    f"the input only answers the motion, so this shows the controller and not the joint; {EXCITE}"
)
UNCLEAR = f"too little of the motion is caused by the input; {EXCITE}"
REVERSED = f"the joint seems to move against its input; check their signs, or {EXCITE}"
CONSTANT = f"the input never changes; {EXCITE}"
LOAD = (
    "in this motion a load that follows the position, as gravity or a spring does, looks the "
    f"same; {EXCITE}, or give --urdf"
)
COUPLING = (
    "other joints move in step with this one, and their pull looks the same; move one at a time, "
    "give --urdf, or fit it alone with --joints if nothing couples them"
)
DELAY = (
    "in this motion friction that is logged a little early or late looks the same; "
    "record faster changes of speed, or give --set command.delay"
)
GENTLE = "the motion is too gentle for inertia to show; record faster changes of speed"
MISFIT = (
    "too much of the effort fits no model of one joint; move one joint at a time, "
    "further and faster, or give --urdf"
)
SPEEDS = "the motion does not set it apart; record several speeds, in both directions"
ONE_WAY = "the joint never reverses; record it moving in both directions"
NO_MODEL = "it takes a model of the joint to show it"
SMOOTH = "the input changes too slowly to show it; record steps or a fast chirp"
SCALE = (
    "the links' own weight and inertia hardly show in this joint's effort; "
    "record it where it lifts them, or take the scale from the motor's data sheet"
)
