"""One tick: from a measured state and a wanted lean to four torques."""
