# A joint as real ones are: a spring between motor and link, a current loop and a plain encoder.
# The model knows only a rigid mass. `erdo tune flexible --out tuned.yaml` measures the rest.
/**:
  ros__parameters:
    model:
      type: axes
      joints: [motor]
      inertia: [2.5]
      damping: [2.5]
    state:
      topic: joint_states
      velocity: derived
    command:
      topic: command
      limit: [120.0]
      delay: 0.002
    tune:
      travel: [0.3]
    plant:
      duration: 16.0
      link_inertia: [1.7]
      resonance: [19.0]
      current_bandwidth: 250.0
      saturation: [120.0]
      encoder_step: 2.0e-6
      tone_frequencies: [1.7, 5.2, 12.5]
      tone_amplitudes: [3.0, 2.0, 1.5]
