"""What several stages share, and that knows nothing of robots."""
