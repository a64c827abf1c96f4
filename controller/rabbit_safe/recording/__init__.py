"""What a walk leaves behind: a node's telemetry, and rosbag2 recordings."""
