"""The offline stage: from a robot to a proved bundle.

config, importer         a user's YAML and URDF
gait, surface, shaping   the gait, the gaits at other leans, and the manifold through them
reduced, orbits          the dynamics on the manifold, and its periodic walks
direct, sos              two searches for a certificate; neither is trusted
dense_check, verify      a sampled check, and the proof
plans                    standing, starting and stopping
kernel, share            the ceiling on any certificate
export                   the law as C
pipeline, sweep, cli     running the stages, with checkpoints
"""

from rabbit_offline.moved import moved_module

__getattr__ = moved_module
