"""The offline stage: from a robot to a proved bundle.

config, importer       a user's YAML and URDF
gait                   the gait, the gaits at other leans, and the manifold through them
reduced                the dynamics on the manifold, its periodic walks, and a sampled check
kernel                 the ceiling on any certificate
direct, sos            two searches for a certificate; neither is trusted
verify                 the proof
plans                  standing, starting and stopping
export                 the controller as C
pipeline, sweep, cli   running the stages, with checkpoints
support                compiling with Numba, and finding the source that a module rests on
"""

from rabbit_offline.moved import moved_module

__getattr__ = moved_module
