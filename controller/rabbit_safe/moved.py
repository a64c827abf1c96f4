"""The import paths of earlier releases. Each gives the very module that now does its job."""

from rabbit_safe.support.redirect import Redirect

MOVED = {
    "arrays": "model.arrays",
    "certificate": "bundle.certificate",
    "controller": "control.controller",
    "control.compiler": "tracing.compiler",
    "control.residuals": "estimation.residual",
    "control.stance": "estimation.touchdown",
    "control.symbols": "tracing.symbols",
    "driver.glitches": "estimation.gate",
    "driver.motion": "model.motion",
    "dynamics": "model.dynamics",
    "errors": "support.errors",
    "falls": "control.falls",
    "gains": "control.gains",
    "gait": "bundle.gait",
    "grip": "control.traction",
    "homing": "control.lqr",
    "limits": "model.limits",
    "linearisation": "control.linearisation",
    "lookup": "control.guard",
    "manifold": "bundle.manifold",
    "model.errors": "support.errors",
    "model.options": "support.options",
    "model.quantities": "support.quantities",
    "model.text": "support.text",
    "modes": "control.modes",
    "parallel": "support.parallel",
    "planar": "model.planar",
    "push": "control.push",
    "qp": "control.qp",
    "regulator": "control.regulator",
    "report.posture": "recording.posture",
    "report.recording": "recording.bags",
    "report.thinning": "recording.thinning",
    "robot": "model.robot",
    "rocking": "control.governor",
    "sampling": "bundle.sampling",
    "simulator.experiment": "report.experiment",
    "simulator.output": "support.output",
    "simulator.telemetry_log": "recording.telemetry_log",
    "stance": "estimation.touchdown",
    "storage": "bundle.storage",
    "stress.page": "report.stress_page",
    "stress.parallel": "support.parallel",
    "text": "support.text",
    "urdf": "model.urdf",
    "wariness": "control.tightening",
}
"""Each old path and its new one, both below `rabbit_safe`."""

moved_module = Redirect(
    "rabbit_safe", {old: f"rabbit_safe.{new}" for old, new in MOVED.items()}
).attribute
