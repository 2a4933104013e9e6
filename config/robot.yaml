# An example for a real robot under ros2_control: copy it and put in your own values.
# As it stands it only watches, and commands nothing. docs/robot.md goes on from there.
/**:
  ros__parameters:
    model:
      type: axes                 # or urdf, with urdf: /path/to/robot.urdf in place of inertia
      joints: [shoulder, elbow]  # in the order of your ForwardCommandController's joints
      inertia: [0.8, 0.3]        # `erdo fit` finds these three from a recording
      damping: [0.5, 0.2]
      coulomb: [0.0, 0.0]
    state:
      topic: /joint_states
      velocity: measured         # derived, where there are positions only
      timeout: 0.1
    command:
      topic: /effort_controller/commands
      limit: [20.0, 10.0]
      safe: [0.0, 0.0]           # zero drops a loaded arm: see command.safe_mode
      delay: 0.002
    observer:
      exosystem: auto            # tones in time, and cogging and gear ripple in angle
      bandwidth: 30.0
    controller:
      mode: watch                # then assist, then control
      bandwidth: 20.0
    safety:
      stall_time: 0.25           # trip where the command stays at its limit this long, in vain
    reference:
      max_velocity: [1.0, 1.0]
      max_acceleration: [4.0, 4.0]
