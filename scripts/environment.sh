# shellcheck shell=bash
# Sourced by scripts/demo, scripts/test and .ci/run.
#   PYTHON       the interpreter that makes the environment (default: python3)
#   ERDO_VENV    where the environment lives (default: .venv in the checkout)
#   ERDO_ROS     the extra that brings rclpy: ros (Jazzy, the default) or ros-kilted

checkout="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
venv="${ERDO_VENV:-$checkout/.venv}"
ros_extra="${ERDO_ROS:-ros}"

fail() {
    echo "$0: $*" >&2
    exit 2
}

make_venv() {
    local python="${PYTHON:-python3}"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
        fail "$python is not Python 3.10 or later. Name one in PYTHON."
    [[ "$(uname -sm)" == "Linux x86_64" ]] ||
        fail "the rclpy wheels are for Linux x86_64. For this machine, see docs/install.md."
    "$python" -m venv "$venv" ||
        fail "cannot make $venv. On Debian and Ubuntu: sudo apt install python3-venv"
    touch "$venv/COLCON_IGNORE"
}

# Install the checkout with these extras, unless that was done since setup.py last changed.
prepare() {
    local extras="$1"
    local receipt="$venv/installed-$extras"
    local wanted
    wanted="$checkout $(cksum <"$checkout/setup.py")"

    # A sourced ROS, or another environment's wheels, must not mix with the wheels here.
    unset PYTHONPATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE
    [[ -x "$venv/bin/pip" ]] || make_venv
    if [[ ! -f "$receipt" || "$(<"$receipt")" != "$wanted" ]]; then
        echo "Installing erdo_ros[$extras] into $venv. The first time takes a minute or two." >&2
        "$venv/bin/python" -m pip install --quiet --editable "${checkout}[$extras]"
        echo "$wanted" >"$receipt"
    fi
    export PATH="$venv/bin:$PATH"
    export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
    unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
}
