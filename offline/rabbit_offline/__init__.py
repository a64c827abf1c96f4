"""The offline stage: from a robot to a proved bundle."""
