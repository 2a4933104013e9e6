# A UR5 tracks a slow motion of all six joints. The plant is MuJoCo and the model is Pinocchio.
# Every joint has two torque tones, and the tool is a load that the model lacks: 10% of the mass
# that moves. It needs the urdf and mujoco extras.
/**:
  ros__parameters:
    model:
      type: urdf
      urdf: package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf
      joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint,
               wrist_1_joint, wrist_2_joint, wrist_3_joint]
      damping: [2.0, 2.0, 1.0, 0.3, 0.3, 0.1]
    state:
      topic: joint_states
    command:
      topic: command
      safe_mode: gravity
      safe_damping: [20.0, 20.0, 10.0, 2.0, 2.0, 0.2]
      delay: 0.001
    observer:
      exosystem: tones
    reference:
      amplitude: [0.5, 0.25, 0.3, 0.4, 0.4, 0.5]
      frequency: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
    plant:
      engine: mujoco
      initial_state: [0.0, -1.2, 1.4, -1.6, -1.5, 0.0,
                      0.0,  0.0, 0.0,  0.0,  0.0, 0.0]
      payload: 1.7
      payload_offset: [0.0, 0.1, 0.0]
      velocity_noise: 0.001
      tone_channels:    [0,   0,   1,   1,   2,   2,   3,   3,   4,   4,    5,   5]
      tone_frequencies: [1.7, 6.1, 2.3, 7.9, 1.3, 5.3, 3.1, 9.7, 2.9, 11.3, 3.7, 8.3]
      tone_amplitudes:  [6.0, 3.0, 6.0, 3.0, 4.0, 2.0, 1.0, 0.5, 1.0, 0.5,  0.2, 0.1]
