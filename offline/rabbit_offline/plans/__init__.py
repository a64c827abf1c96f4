"""Planning how a bundle's robot stands, starts and stops."""

from rabbit_offline.plans.planner import make_plans

__all__ = ["make_plans"]
