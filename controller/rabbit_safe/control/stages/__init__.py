"""What `control.tick` calls besides the paper's five steps. Each stage returns the next memory."""
