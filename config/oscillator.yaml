# The paper's Example 1: a limit cycle with an input and a disturbance on each of its two states.
/**:
  ros__parameters:
    model:
      type: oscillator
      joints: [x1, x2]
    state:
      topic: joint_states
    command:
      topic: command
    observer:
      exosystem: matrix
      bandwidth: 2.0
    reference:  # 2 sin 2t and 4 cos 3t
      offset: [0.0, 0.0]
      amplitude: [2.0, 4.0]
      frequency: [0.3183098861837907, 0.477464829275686]
      phase: [0.0, 1.5707963267948966]
      ease_in: false
    plant:
      exosystem: [ 0.0, 2.0,
                  -2.0, 0.0]
      exosystem_start: [1.0, 0.0]
