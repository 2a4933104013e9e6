name: ROS

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  colcon:
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy, lyrical]
    runs-on: ubuntu-latest
    container: ros:${{ matrix.distribution }}-ros-base
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      OPENBLAS_NUM_THREADS: "1"
      PIP_BREAK_SYSTEM_PACKAGES: "1"
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
      ROS_LOCALHOST_ONLY: ${{ matrix.distribution == 'humble' && '1' || '0' }}
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/erdo_ros

      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y python3-pip
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
          python3 -m pip install --user plotly "rosbags>=0.11" threadpoolctl pyadrc control

      - name: Build
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build

      - name: Test
        run: |
          source install/setup.bash
          # The launch tests skip where these are missing. Here that must be a failure.
          python3 -c "import launch_ros, ros2bag"
          colcon test --event-handlers console_direct+ --return-code-on-test-failure --pytest-args -rs
