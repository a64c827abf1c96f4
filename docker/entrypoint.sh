#!/bin/bash
set -e
# shellcheck source=/dev/null
source /opt/ros/jazzy/setup.bash
# shellcheck source=/dev/null
source /opt/rabbit_safe/local_setup.bash
exec "$@"
