# A motor with cogging and gear ripple speeds up, slows down and reverses: between 4 and -2 rad/s.
/**:
  ros__parameters:
    model:
      type: axes
      joints: [motor]
      inertia: [0.1]
      damping: [0.2]
    state:
      topic: joint_states
    command:
      topic: command
      limit: [10.0]
      delay: 0.001
    observer:
      exosystem: angle
    reference:
      velocity: [1.0]
      amplitude: [4.8]
      frequency: [0.1]
    plant:
      duration: 20.0
      velocity_noise: 0.001
      bias: [0.2]
      orders: [7.3, 12.0, 24.0]  # a gear's order need not be whole
      order_amplitudes: [0.2, 0.5, 0.25]
      order_phases: [0.4, 1.9, 4.1]
