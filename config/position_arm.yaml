# Six joints that take position set points at 250 Hz, 12 ms late, each under its drive's own PID.
# Each has a spring, friction, gear ripple and a pump's tone. The model knows only their names, so
# untuned the reference passes through. `erdo tune position_arm --out tuned.yaml` measures them.
/**:
  ros__parameters:
    model:
      joints: [shoulder_pan, shoulder_lift, elbow, wrist_1, wrist_2, wrist_3]
    state:
      topic: joint_states
      velocity: derived
    command:
      topic: command
      interface: position
      delay: 0.012
    controller:
      max_correction: [0.02, 0.02, 0.02, 0.02, 0.02, 0.02]
    reference:
      amplitude: [0.5, 0.3, 0.4, 0.4, 0.4, 0.5]
      frequency: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
      min_position: [-3.1, -3.1, -2.8, -3.1, -3.1, -3.1]
      max_position: [3.1, 0.0, 2.8, 3.1, 3.1, 3.1]
    tune:
      travel: [0.3, 0.3, 0.3, 0.3, 0.3, 0.3]
    plant:
      rate: 250.0
      duration: 20.0
      initial_state: [0.0, -1.2, 1.4, -1.6, -1.5, 0.0,
                      0.0,  0.0, 0.0,  0.0,  0.0, 0.0]
      inertia:      [2.5,   3.2,   1.4,  0.25, 0.2,  0.12]
      link_inertia: [1.7,   2.3,   0.8,  0.1,  0.07, 0.03]
      resonance:    [19.0,  17.0,  24.0, 38.0, 44.0, 60.0]
      damping:      [2.5,   3.0,   1.6,  0.4,  0.35, 0.25]
      coulomb:      [4.0,   4.5,   2.5,  0.6,  0.5,  0.4]
      saturation:   [120.0, 150.0, 80.0, 25.0, 25.0, 20.0]
      friction: dahl
      stribeck: 0.3
      current_bandwidth: 250.0
      encoder_step: 2.0e-6
      tone_channels:    [0,   1,   2,   3,   4,    5]
      tone_frequencies: [7.9, 7.9, 7.9, 7.9, 7.9,  7.9]
      tone_amplitudes:  [2.0, 2.5, 1.2, 0.3, 0.25, 0.15]
      order_channels:   [0,     1,     2,     3,     4,     5]
      orders:           [160.0, 160.0, 160.0, 100.0, 100.0, 100.0]
      order_amplitudes: [2.5,   2.5,   1.5,   0.3,   0.3,   0.2]
