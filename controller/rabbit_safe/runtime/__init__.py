"""What runs a robot around the tick, with no ROS: enabling, orders and health."""
