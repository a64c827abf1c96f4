"""Which processes a launch starts, under `ros2 launch` and under `rabbit-ros`."""
