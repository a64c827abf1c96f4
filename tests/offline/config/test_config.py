import json
import math
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest

from rabbit_offline.config import load_config, shipped_configs
from rabbit_offline.direct import QUICK, DirectOptions
from rabbit_offline.gait import GaitOptions
from rabbit_offline.sos import SosOptions
from rabbit_safe import InputError
from rabbit_safe.bundle.model_bounds import DeviationBounds, DisturbanceBounds, ModelBounds
from rabbit_safe.model.robot import Boom, Drive
from rabbit_safe.model.urdf import to_urdf

RABBIT = "robot:\n  urdf: rabbit\n"
FULL = f"""{RABBIT}  name: Häschen
  payload: 1.5
  rotor_inertia: 0.83
  static_friction:
    knee: 2.5
torque_limit: {{hip: 50, knee: 40}}
friction: 0.55
knee_range: [0, 100 deg]
gait:
  clearance: 0.03
"""


@pytest.fixture
def load(tmp_path):
    def save_and_load(text, encoding="utf-8", **options):
        (tmp_path / "walker.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "walker.yaml", **options)

    return save_and_load


def test_a_boom_is_read_and_its_drag_widens_the_bound_on_the_moment(load):
    bounds = "disturbance: {phase: 0.05}\n"
    config, plain = (
        load(f"{RABBIT}  boom: {{mass: 2, lift: -8 N, drag: 3}}\n{bounds}"),
        load(RABBIT + bounds),
    )
    assert config.robot.boom == Boom(2, -8, 3)
    wider, usual = (each.model_bounds.disturbance.moment[-1] for each in (config, plain))
    assert wider - usual == pytest.approx(3 * 0.6 * 0.8, rel=0.03)
    with pytest.raises(InputError, match=r"walker.yaml.*lift is 400 N; it must be less than"):
        load(f"{RABBIT}  boom: {{lift: 400}}\n")


def test_each_key_reaches_its_place(load):
    config, plain = load(FULL), load(RABBIT)
    assert config.robot.name == "Häschen"
    assert config.robot.torso == replace(plain.robot.torso, mass=plain.robot.torso.mass + 1.5)
    assert (config.robot.hip, config.robot.knee) == (Drive(0.83), Drive(0.83, 0, 2.5))
    knee = (0, math.radians(100))
    changes = {"hip_torque": 50, "knee_torque": 40, "friction": 0.55, "knee": knee}
    assert config.limits == replace(plain.limits, **changes)
    assert config.gait == GaitOptions(clearance=0.03)
    assert (config.method, config.search) == ("direct", DirectOptions())


@pytest.mark.parametrize("name", shipped_configs())
def test_a_bundles_settings_are_the_config_that_made_it(name, tmp_path):
    config = load_config(name)
    (tmp_path / "robot.urdf").write_text(to_urdf(config.robot))
    (tmp_path / "settings.json").write_text(json.dumps(config.settings(), indent=1))
    assert load_config(tmp_path / "settings.json") == config


def test_keys_override_the_quick_preset_and_the_quick_flag_overrides_keys(load):
    keys = "direct: {rays: 55555, seed: 7}"
    assert load(f"{RABBIT}preset: quick\n{keys}").search == replace(QUICK, rays=55555, seed=7)
    assert load(RABBIT + keys, quick=True).search == replace(QUICK, seed=7)


def test_the_method_picks_its_own_section(load):
    config = load(f"{RABBIT}method: sos\nsos: {{solver: MOSEK}}\ndirect: {{seed: 1}}")
    assert (config.method, config.search) == ("sos", SosOptions(solver="mosek"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_typed_and_saved_another_way_is_the_same(load, encoding):
    text = FULL.replace(".", ",").replace("  ", "\t").replace(" deg", "°").replace("0,03", "3e-2")
    text = text.replace("torque_limit", "Torque-Limit").replace("\n", " \r\n\r\n")
    assert load(text, encoding) == load(FULL)


def test_a_number_may_end_in_its_unit(load):
    typed = "torque_limit: 50 Nm\nknee_range: [0, 1.5 Rad]\ngait: {speed: 0.5m/s}"
    bare = "torque_limit: 50\nknee_range: [0,1.5]\ngait: {speed: 0.5}"
    assert load(f"{RABBIT}  payload: 2 KG\n{typed}") == load(f"{RABBIT}  payload: 2\n{bare}")


MISTAKES = {
    "torque_limit: {hip: 16,5}": "torque_limit has 16,5, where the comma separates two entries",
    "knee_range: [0, 1,5 rad]": "knee_range has 1,5 rad, where the comma",
    "gait: {step_length: 40 cm}": "with no unit but m after it",
    "torque_limit: -30": ", line 3: torque_limit is -30; it must be a positive number of N m",
    "torque_limit: .nan": "torque_limit is .nan",
    "torque_limit: nan": "torque_limit is nan",
    "torque_limit: yes": "torque_limit is yes",
    "torque_limit: [30, 30]": "torque_limit is a list of 2",
    "torque_limit: {ankle: 3}": "unknown key torque_limit.ankle; choose from hip, knee",
    "torque_limt: 30": "unknown key torque_limt; did you mean torque_limit?",
    "friction: 0.5\nFriction: 0.6": "line 4: friction is given twice",
    "gait:\n  speed: 0.5\n  speed: 0.6": "line 5: gait.speed is given twice",
    "gait:\n  speed: 99": "line 4: gait.speed is 99; it must be a number from",
    "gait: fast": "gait is fast; it must be lines of `key: value`",
    "gait: &a {speed: *a}": "gait.speed is a section",
    "direct: {rounds: 2.5}": "direct.rounds is 2.5; it must be a whole number",
    "direct:\n  rays: 30,000": "it must be written 30000 or 30.000",
    "sos: {solver: scs}": "sos.solver is scs; it must be one of clarabel, mosek",
    "sos: {margin_degree: 3}": "sos.margin_degree is 3",
    "knee_range: [0, 90]": "for degrees write `90 deg`",
    "knee_range: [1, 0]": "the low end must come first",
    "method: guess": "method is guess; it must be one of direct, sos",
    "format_version: 2": "needs a newer release",
    '  name: "a\\0"': "robot.name has a control character",
    "\tname: a": "do not mix tabs and spaces",
    "  payload: -1": "robot.payload is -1",
    "  foot: [0, 1]": "robot.foot is a list of 2; it must be [x, y, z]",
    "friction: [0.5": "not valid YAML",
    "---\nfriction: 0.5": "not valid YAML",
    "friction: \x07": "not valid YAML",
    "friction: " + "[" * 2000: "nested too deeply",
    "#" * 70_000: "larger than the limit",
}


@pytest.mark.parametrize(("text", "message"), MISTAKES.items(), ids=list(MISTAKES.values()))
def test_a_mistake_gets_one_line_that_names_it(load, text, message):
    with pytest.raises(InputError, match=rf"^[^\n]*walker\.yaml.*{re.escape(message)}[^\n]*$"):
        load(RABBIT + text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "robot is missing"),
        ("- a", "the config is a list"),
        ("<robot/>", "rabbit-offline inspect"),
        ("robot: {name: a}", "robot.urdf is missing"),
        ("robot: {urdf: gone.urdf}", "gone.urdf: cannot be read"),
    ],
)
def test_a_config_needs_a_robot(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_an_unknown_name_lists_the_shipped_configs():
    with pytest.raises(InputError, match=r"hare: no such config.*rabbit-quick"):
        load_config("hare")


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[3] / "docs/synthesis.md").read_text(encoding="utf-8")
    kinds = GaitOptions, DirectOptions, SosOptions, DisturbanceBounds, DeviationBounds
    options = [key.name for kind in kinds for key in fields(kind)]
    keys = [*load_config("rabbit-real").settings(), *options]
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_tolerances_are_read_with_their_units_and_kept_in_the_settings(load):
    config = load(RABBIT + "tolerances: {mass: 0.01, tick: 0.001, slope: 0.1 deg}")
    assert (config.tolerances.mass, config.tolerances.slope) == (
        0.01,
        pytest.approx(0.001745, 1e-3),
    )
    assert config.settings()["feedback"] == vars(config.feedback)
    assert "tolerances" not in load(RABBIT).settings()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("tolerances: {mass: 3}", "tolerances.mass"),
        ("disturbance: {lean: 1}\nmethod: sos", "line 3: disturbance and deviation need"),
        ("deviation: {lean: 1}\ntolerances: {mass: 0.01}", "and no tolerances"),
        ("disturbance: {lean: [1, 2]}", r"disturbance.lean is a list of 2; .* or 3 such as"),
        ("disturbance: {moment: [1, 0, 1]}", "an entry of disturbance.moment is 0"),
        ("deviation: {momentum: 2 rad}", "no unit but N m s"),
        ("deviation: {touchdown: [1, 2]}", "deviation.touchdown is a list"),
        ("feedback: {max_input: 5}", "only with tolerances"),
        ("tolerances: {mass: 0.01}\nmethod: sos", "need `method: direct`"),
        ("tolerances: {mass: 0.01}\ngait: {lean_max: 0.3}", "legs that do not adapt"),
    ],
)
def test_tolerances_and_bounds_that_cannot_be_met_are_refused(load, keys, cause):
    with pytest.raises(InputError, match=cause):
        load(RABBIT + keys)


def test_a_reference_models_bounds_are_read_with_their_units(load):
    keys = "disturbance: {moment: [3, 2 N m, 1]}\ndeviation: {lean: 1 deg, settling_time: 90 ms}"
    assert load(RABBIT + keys).model_bounds == ModelBounds(
        DisturbanceBounds(moment=(3, 2, 1)),
        DeviationBounds(lean=(math.radians(1),) * 2, settling_time=0.09),
    )
    assert load(RABBIT).model_bounds is None
    assert load_config("rabbit-real").model_bounds == ModelBounds()


def test_real_gives_the_usual_bounds_only_to_a_config_that_has_none(tmp_path):
    assert load_config("rabbit", real=True).model_bounds == load_config("rabbit-real").model_bounds
    own = tmp_path / "own.yaml"
    own.write_text(f"{RABBIT}deviation: {{lean: 0.01}}")
    assert load_config(own, real=True).settings() == load_config(own).settings()
    for name in ("rabbit-paper", "rabbit-robust"):
        with pytest.raises(InputError, match=r"line \d+: --real needs `method: direct`"):
            load_config(name, real=True)


def test_bounds_that_are_left_out_are_scaled_to_the_robot(load):
    bounds = load(f"{RABBIT}  payload: 32\ndeviation: {{lean: 0.01}}").model_bounds
    assert bounds.disturbance.moment == tuple(2 * x for x in DisturbanceBounds.moment)
    assert bounds.disturbance.lean == DisturbanceBounds.lean
