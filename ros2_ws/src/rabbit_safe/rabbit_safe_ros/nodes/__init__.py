"""The nodes. Each module has `run(stop)`, and only moves messages to and from plain classes."""
