# The controller on ROS 2 Jazzy. From the root of the checkout:
#   docker build -f docker/robot.Dockerfile -t rabbit-safe .
FROM ros:jazzy-ros-core AS base
# ROS writes its logs here, and caches go beside them, whichever user runs the image.
ENV ROS_HOME=/tmp/ros XDG_CACHE_HOME=/tmp/cache
# The control law is compiled when the controller starts. Without gcc and libc6-dev the image is
# smaller, and the law runs on CasADi's virtual machine.
# apt keeps only the newest version of a package, so a pin would soon fail.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        gcc libc6-dev python3-scipy python3-tqdm python3-yaml ros-jazzy-pinocchio \
    && rm -rf /var/lib/apt/lists/*

FROM base AS build
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        python3-colcon-common-extensions python3-pip \
    && rm -rf /var/lib/apt/lists/*
# ROS's own packages are built against NumPy 1.26, so pip may not replace it.
# The last three let `rabbit-safe report` read the robot's recordings.
RUN pip install --no-cache-dir --break-system-packages "numpy==1.26.*" \
    "osqp>=1.0.3,<2" "casadi>=3.7,<4" "lz4>=4" "rosbags>=0.11" "zstandard>=0.22"
COPY controller /src/controller
COPY launch /src/launch
COPY ros2_ws/src /src/ros2_ws/src
WORKDIR /src/ros2_ws
RUN colcon build --merge-install --install-base /opt/rabbit_safe

# The simulation with its browser view, for compose.yaml.
FROM build AS simulation
RUN pip install --no-cache-dir --break-system-packages "numpy==1.26.*" "viser>=1.1,<2"
COPY docker/entrypoint.sh /entrypoint.sh
USER 1000
WORKDIR /tmp
ENTRYPOINT ["/entrypoint.sh"]
CMD ["rabbit-ros", "sim", "viewer:=true", "viewer_host:=0.0.0.0"]

FROM base AS robot
COPY --from=build /usr/local/lib/python3.12 /usr/local/lib/python3.12
COPY --from=build /opt/rabbit_safe /opt/rabbit_safe
COPY docker/entrypoint.sh /entrypoint.sh
USER 1000
ENTRYPOINT ["/entrypoint.sh"]
CMD ["rabbit-ros", "robot"]
