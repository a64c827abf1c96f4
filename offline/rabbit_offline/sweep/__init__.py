"""Design sweeps: one synthesis for each torque limit, speed and payload."""

from rabbit_offline.sweep.designs import Design, Row, design_grid
from rabbit_offline.sweep.running import run_sweep
from rabbit_offline.sweep.tables import write_results

__all__ = ["Design", "Row", "design_grid", "run_sweep", "write_results"]
