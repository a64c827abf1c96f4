"""The exported tick takes realistic robots from standing, through a hostile walk, to standing.

Python draws each robot, its noise and its leans beforehand, and judges the run afterwards. The loop
itself is walk.c. The exit code is 1 if fewer than 19 runs in 20 pass.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import mujoco
import numpy as np

from rabbit_offline.export import c_files
from rabbit_safe import load_bundle
from rabbit_safe.bundle.size import Size
from rabbit_safe.control import modes
from rabbit_safe.simulator import Scenario, hostile, mujoco_plant
from rabbit_safe.simulator.sensors import Sensors

RATE = 1000
WALKING = (1.0, 1.0 + hostile.DURATION)
DURATION = WALKING[1] + 8.0
STANDS_FOR = 1.0  # s at the end of a run
MODE, HIP_X, FEET_DOWN, FALLEN = range(4, 8)  # The columns after the torques


def build(folder, tick="rabbit_tick.c"):
    """Build walk.c with the tick's source or object in `folder`, and return the program."""
    here, wheel = Path(__file__).parent, Path(mujoco.__file__).parent
    library = next(wheel.glob("libmujoco.*"))
    flags = ["-std=c11", "-O1", "-ffp-contract=off", "-Wall", "-Wextra", "-Werror", "-I."]
    flags += ["-isystem", wheel / "include", f"-Wl,-rpath,{wheel}"]
    sources = [here / "walk.c", here / "plant.c", tick]
    subprocess.run(["cc", *flags, *sources, library, "-lm", "-o", "walk"], cwd=folder, check=True)
    return folder / "walk"


def run(program, bundle, scenario, walking=WALKING, duration=DURATION):
    """Return walk.c's rows for the scenario's robot."""
    plant = scenario.make_plant(bundle)
    plant.reset(*bundle.standing_state())
    errors, model = plant.disturbances, program.with_name("robot.mjb")
    mujoco.mj_saveModel(plant.plant._model, str(model))
    robot = [
        *(1 / RATE, round(errors.delay * RATE), errors.drive_lag),
        *errors.motor_scales(),
        *bundle.limits.torque,
        *(math.tau / 2**errors.encoder_bits, errors.rate_lag),
        *(errors.switch_force, round(errors.switch_delay * RATE)),
        *(mujoco_plant._SET_TIME, *mujoco_plant._STANDING),
        *bundle.limits.angles.ravel(),
        *plant.plant._data.qpos,
    ]
    lean, zero = hostile.hostile_reference(duration=duration, seed=errors.seed), np.zeros(5)
    imu, cues = Sensors(errors, zero, zero), []  # At rest and upright, it reads its own errors.
    for t in np.arange(round(duration * RATE)) / RATE:
        cues += [t, lean(t)[0], walking[0] <= t < walking[1], imu.q[0], imu.dq[0]]
        imu.sample(zero, zero, 1 / RATE)
    given = np.array([*robot, *cues], float).tobytes()
    done = subprocess.run([program, model], input=given, stdout=subprocess.PIPE, check=True)
    return np.frombuffer(done.stdout).reshape(-1, FALLEN + 1)


def failure(rows, bundle, walking=WALKING):
    """Return why a run failed, or nothing."""
    names = [modes.MODES[int(mode)] for mode in rows[:, MODE]]
    if rows[-1, FALLEN] or names[-1] == modes.STOPPED:
        return f"{'fell' if rows[-1, FALLEN] else 'stopped'} at {len(rows) / RATE:.3f} s"
    start, stop = (round(t * RATE) for t in walking)
    speed = (rows[stop, HIP_X] - rows[start, HIP_X]) / (walking[1] - walking[0])
    if speed < hostile.LEAST_SPEED * Size.of(bundle).speed:
        return f"too slow: it averaged {speed:.2f} m/s"
    last = slice(-round(STANDS_FOR * RATE), None)
    if set(names[last]) != {modes.STANDING} or rows[last, FEET_DOWN].min() < 2:
        return f"it has not stood for {STANDS_FOR:g} s at the end, and is {names[-1]}"
    return ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", nargs="?", default="rabbit", help="a shipped name or a folder")
    parser.add_argument("--runs", type=int, default=20, help="robots, from seed 0 on (default: 20)")
    parser.add_argument("--untold", action="store_true", help="export with no --hardware")
    args = parser.parse_args()
    bundle, passed = load_bundle(args.bundle), 0
    scenario = Scenario(realistic=True, hardware=None if args.untold else "true")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in c_files(bundle, args.bundle, scenario.told(bundle)).items():
            Path(folder, name).write_text(text, "utf-8")
        program = build(Path(folder))
        for seed in range(args.runs):
            cause = failure(run(program, bundle, scenario.changed(seed=seed)), bundle)
            print(f"seed {seed}: {cause or 'passed'}", flush=True)
            passed += not cause
    print(f"{passed} of {args.runs} runs passed.")
    return int(20 * passed < 19 * args.runs)


if __name__ == "__main__":
    sys.exit(main())
