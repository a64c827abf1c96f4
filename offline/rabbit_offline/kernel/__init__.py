"""The ceiling on any certificate: the viability kernel, a bundle's share of it, and its charts."""

from rabbit_offline.kernel.viability import Kernel, rough_kernel, viability_kernel

__all__ = ["Kernel", "rough_kernel", "viability_kernel"]
