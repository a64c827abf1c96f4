"""The checks before a first run: the dry run, the torque check and the soak."""
