#!/usr/bin/env bash
# Builds and compiles the package. Run it in the workspace, with ROS 2 sourced; its arguments go to `colcon build`.
set -eo pipefail
package=$(dirname "$(realpath "$0")")
venv=$PWD/.venv-mef_attitude

fail() {
  echo "install.sh: $1" >&2
  exit 1
}

[[ $package/ == "$(pwd -P)"/* || -e src/mef_attitude ]] || fail "run this in the workspace that holds $package"
python3 -c 'import rclpy' 2>/dev/null || fail "python3 finds no rclpy; source /opt/ros/DISTRO/setup.bash first"
python3 -c 'import colcon_core' 2>/dev/null || fail "python3 finds no colcon; install ros-dev-tools"

base=install
previous=
for argument; do
  [[ $previous == --install-base ]] && base=$argument
  [[ $argument == --install-base=* ]] && base=${argument#*=}
  previous=$argument
done

# For the libraries that rosdep cannot bring. ROS's messages are compiled against its NumPy, which must stay.
python3 -m venv --system-site-packages "$venv"
numpy=numpy==$(python3 -c 'import numpy; print(numpy.__version__)')
pip_install() { # what a section and key of setup.cfg list
  local read='import configparser, sys; c = configparser.ConfigParser(); c.read(sys.argv[1]); print(c.get(*sys.argv[2:]))'
  "$venv/bin/pip" install --quiet "$numpy" -r <(python3 -c "$read" "$package/setup.cfg" "$@")
}
pip_install options install_requires
pip_install options.extras_require fast || echo "install.sh: going on without Numba" >&2

# The programs are made to run with the Python that builds them, so the environment need never be activated.
"$venv/bin/python" -m colcon build --packages-select mef_attitude "$@"
source "$base/local_setup.bash"
mef-attitude compile --in-package || fail "the package is built, but it runs as plain Python"
echo "Done. In each shell: source $base/setup.bash"
