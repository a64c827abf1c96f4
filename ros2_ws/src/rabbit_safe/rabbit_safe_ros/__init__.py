"""ROS 2 nodes of Rabbit Safe."""
