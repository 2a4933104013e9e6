# One joint holds still against a bias and three tones, with a noisy velocity and a delay.
/**:
  ros__parameters:
    model:
      type: axes
      joints: [motor]
      inertia: [1.0]
      damping: [2.0]
    state:
      topic: joint_states
    command:
      topic: command
      limit: [50.0]
      delay: 0.001
    observer:
      exosystem: tones
    plant:
      velocity_noise: 0.001
      bias: [1.0]
      tone_frequencies: [1.3, 4.7, 11.0]
      tone_amplitudes: [2.0, 1.0, 0.5]
