# The paper's Example 2: two masses on springs. The second disturbance enters the position rows,
# where no input acts, so the positions are tracked and the velocities differ from x_d by it.
/**:
  ros__parameters:
    model:
      type: linear
      joints: [mass1, mass2]
      # x = (y1, y1', y2, y2'), with unit masses and springs.
      # The paper prints -k2/m2 in row 4, column 1, which makes a passive system unstable.
      A: [ 0.0, 1.0,  0.0, 0.0,
          -2.0, 0.0,  1.0, 0.0,
           0.0, 0.0,  0.0, 1.0,
           1.0, 0.0, -1.0, 0.0]
      B: [0.0, 0.0,
          1.0, 0.0,
          0.0, 0.0,
          0.0, 1.0]
      D: [0.0, -1.0,
          1.0,  0.0,
          0.0, -1.0,
          1.0,  0.0]
    state:
      topic: joint_states
    command:
      topic: command
    observer:
      exosystem: matrix
      bandwidth: 3.0
    reference:  # sin t and cos t
      offset: [0.0, 0.0]
      amplitude: [1.0, 1.0]
      frequency: [0.15915494309189535, 0.15915494309189535]
      phase: [0.0, 1.5707963267948966]
      ease_in: false
    plant:
      exosystem: [0.0, -1.5,
                  1.5,  0.0]
      exosystem_start: [1.0, 0.0]
