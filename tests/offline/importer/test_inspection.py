import math
from dataclasses import astuple, replace

import numpy as np
import pinocchio as pin
import pytest

from rabbit_safe import InputError
from rabbit_safe.model.dynamics import floating_model
from rabbit_safe.model.importer import inspect_urdf, load_robot
from rabbit_safe.model.importer.document import MAX_BYTES, MAX_DEPTH, MAX_LINKS
from rabbit_safe.model.robot import JOINTS, Drive
from rabbit_safe.model.urdf import from_urdf, to_urdf

END = "</robot>"
INERTIAL = '<inertial><mass value="{}"/><inertia iyy="0.01"/></inertial>'


def numbers(robot):
    return np.hstack([np.hstack(astuple(link)) for link in robot.links])


def limb(parent, child, kind="continuous", inside='<axis xyz="0 1 0"/>', link=""):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<link name="{child}">{link}</link>' + (
        f'<joint name="to_{child}" type="{kind}">{ends}{inside}</joint>'
    )


def test_each_habit_gives_the_same_robot(urdf, walker, habit):
    found = inspect_urdf(urdf(**habit))
    robot = found.robot()
    robot = replace(robot, torso=replace(robot.torso, length=walker.torso.length))
    assert numbers(robot) == pytest.approx(numbers(walker), abs=1e-9)
    assert found.total_mass == 21.0
    legs = [found.joints[name] for name in JOINTS[1:]]
    assert [leg.name for leg in legs] == list(JOINTS[1:])
    assert [leg.sign for leg in legs] == list(habit.get("signs", [1] * 4))
    assert [leg.offset for leg in legs] == pytest.approx(habit.get("offsets", [0] * 4), abs=1e-9)
    if habit.get("limited", True):
        assert found.ranges["hip"] == pytest.approx((-1.5, 1.2))
        assert found.ranges["knee"] == pytest.approx((0.0, 2.0), abs=1e-9)
        assert found.torque_limits == {"hip": 40, "knee": 39}
        assert not found.missing
    else:
        assert list(found.missing) == ["torque_limit", "hip_range", "knee_range"]


def test_the_dynamics_match_pinocchio_on_the_original_file(urdf, habit):
    path = urdf(**habit)
    found, original = inspect_urdf(path), pin.buildModelFromUrdf(str(path))
    ours, rng = floating_model(found.robot()), np.random.default_rng(0)
    # The original turns about its own base joint, so the torso's motion is left to the next test.
    state = np.zeros((3, 7))
    state[:, 3:] = rng.normal(size=(3, 4))
    theirs, rows = np.zeros((3, original.nv)), []
    for k, name in enumerate(JOINTS[1:], start=3):
        joint = found.joints[name]
        rows.append(original.joints[original.getJointId(joint.name)].idx_v)
        theirs[:, rows[-1]] = joint.sign * (state[:, k] - [joint.offset, 0, 0])
    q, data = pin.integrate(original, pin.neutral(original), theirs[0]), original.createData()
    signs = [found.joints[name].sign for name in JOINTS[1:]]
    expected = signs * pin.rnea(original, data, q, *theirs[1:])[rows]
    assert pin.rnea(ours, ours.createData(), *state)[3:] == pytest.approx(expected, abs=1e-9)


def test_the_torso_matches_pinocchio_about_the_hips(urdf, habit):
    path = urdf(**{**habit, "base": ""})
    torso, original = load_robot(path).torso, pin.buildModelFromUrdf(str(path))
    body, hip = original.inertias[0], original.jointPlacements[1].translation
    assert (torso.mass, torso.inertia) == pytest.approx((body.mass, body.inertia[1, 1]))
    assert torso.com == pytest.approx((body.lever - hip)[::2])


@pytest.mark.parametrize(
    ("world", "note"), [((math.pi, 0, 0), "-z is taken as up"), ((0, 0, math.pi), "-x is taken")]
)
def test_a_robot_drawn_upside_down_or_backwards_is_turned_with_a_note(urdf, world, note):
    plain, turned = load_robot(urdf()), inspect_urdf(urdf(world=world))
    assert turned.robot() == plain
    assert turned.ranges["knee"] == (0.0, 2.0)
    assert turned.joints["left_knee"].sign == 1
    assert note in " ".join(turned.notes)


def test_the_projects_own_urdf_comes_back_exactly(tmp_path, walker):
    robot = replace(walker, hip=Drive(0.8, 16.5, 15.0), knee=Drive(0.7, 5.48, 8.84))
    (tmp_path / "own.urdf").write_text(to_urdf(robot))
    assert load_robot(tmp_path / "own.urdf") == robot


@pytest.mark.parametrize("kind", ["planar", "floating", "fixed"])
def test_one_joint_to_an_undeclared_world_is_a_base(urdf, kind):
    base = f'<joint name="b" type="{kind}"><parent link="world"/><child link="trunk"/></joint>'
    assert load_robot(urdf(base=base)) == load_robot(urdf())


def test_meshes_other_tools_tags_and_a_repeated_joint_change_nothing(urdf):
    plain = load_robot(urdf())
    mesh = '<visual><geometry><mesh filename="$(find gone)/a.stl"/></geometry></visual>'
    extra = """<gazebo reference="trunk"><joint name="q"/></gazebo><drake:joint name="w"/>
        <ros2_control name="c"><joint name="left_hip"/></ros2_control><material name="red"/>"""
    repeated = next(line for line in urdf().read_text().split("\n") if 'name="left_end"' in line)
    edits = [
        ('<link name="trunk">', f'<link name="trunk">{mesh}'),
        ("<robot", "<!DOCTYPE r><robot"),
    ]
    assert load_robot(urdf(*edits, extra=extra + repeated)) == plain


@pytest.mark.parametrize(
    "gearing",
    [
        "<mechanicalReduction>50</mechanicalReduction><motorInertia>2e-4</motorInertia>",
        '<actuator><drake:gear_ratio value="-50"/><drake:rotor_inertia value="2e-4"/></actuator>',
    ],
)
def test_rotor_inertia_is_seen_through_the_gears(urdf, gearing):
    joints = ("left_hip", "right_hip")
    extra = "".join(f'<transmission><joint name="{j}"/>{gearing}</transmission>' for j in joints)
    tags = [f'<joint name="{joint}" type="revolute">' for joint in joints]
    edits = [(tag, f'{tag}<dynamics damping="2" friction="3"/>') for tag in tags]
    robot = load_robot(urdf(*edits, extra=extra))
    assert (robot.hip, robot.knee) == (Drive(0.5, 2.0, 3.0), Drive())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encoding_line_ends_and_decimal_commas_change_nothing(urdf, encoding):
    path = urdf(extra="<!-- Masse geprüft -->")
    plain, text = load_robot(path), path.read_text(encoding="utf-8")
    body = text[text.index("<robot") :].replace(".", ",").replace("\n", "\r\n")
    path.write_bytes(f'\r\n<?xml version="1.0" encoding="{encoding[:6]}"?>{body}'.encode(encoding))
    assert load_robot(path) == plain


def test_missing_feet_are_asked_for_even_when_a_shape_suggests_them(urdf):
    whole = load_robot(urdf())
    ball = '<collision><origin xyz="0 0 -0.45"/><geometry><sphere/></geometry></collision>'
    tags = [f'<link name="{side}_shin">' for side in ("left", "right")]
    path = urdf(*((tag, tag + ball) for tag in tags), feet=False)
    found = inspect_urdf(path)
    assert (list(found.missing), found.total_mass) == (["robot.foot"], 21.0)
    with pytest.raises(InputError, match=r"robot\.foot.*left_shin and right_shin"):
        load_robot(path)
    assert load_robot(path, found.suggested_feet) == whole


def test_two_possible_feet_on_a_leg_are_not_chosen_between(urdf):
    heel = limb("left_shin", "left_sole", "fixed", '<origin xyz="-0.1 0 -0.45"/>')
    assert "robot.foot" in inspect_urdf(urdf(extra=heel)).missing


def frames(name, depth):
    place = f'<origin xyz="0 0 {-depth}"/>'
    return "".join(limb(f"{s}_shin", f"{s[0]}_{name}", "fixed", place) for s in ("left", "right"))


@pytest.mark.parametrize(
    ("name", "depth", "doubt"),
    [("imu", 0.06, "a sensor"), ("imu", 0.4, "a sensor"), ("mount", 0.06, "centre of mass")],
)
def test_a_frame_that_is_unlikely_to_be_the_foot_is_not_taken(urdf, name, depth, doubt):
    found = inspect_urdf(urdf(feet=False, extra=frames(name, depth)))
    assert "robot.foot" in found.missing
    assert f"l_{name}" in found.notes[0] and doubt in found.notes[0]
    assert depth > 0.2 or found.suggested_feet is None


def test_a_frame_halfway_down_the_tibias_shape_is_not_taken(urdf):
    ball = '<collision><origin xyz="0 0 -0.45"/><geometry><sphere/></geometry></collision>'
    tags = [f'<link name="{side}_shin">' for side in ("left", "right")]
    path = urdf(*((tag, tag + ball) for tag in tags), feet=False, extra=frames("mount", 0.25))
    assert "robot.foot" in inspect_urdf(path).missing


def test_a_frame_at_the_tibias_end_is_the_foot_with_a_note(urdf):
    found = inspect_urdf(urdf(feet=False, extra=frames("imu", 0.06) + frames("end", 0.45)))
    assert found.robot() == load_robot(urdf())
    assert "the frame l_end is taken" in " ".join(found.notes)


def test_a_named_foot_above_the_tibias_mass_is_doubted(urdf):
    found = inspect_urdf(urdf(feet=False, extra=frames("foot", 0.06)))
    assert "left_shin lies beyond its foot" in found.notes[0]


@pytest.mark.parametrize(("mass", "mean"), [(4.002, 4.001), (4.038, 4.019)])
def test_legs_that_differ_by_under_a_hundredth_are_averaged_with_a_note(urdf, mass, mean):
    found = inspect_urdf(urdf(('value="4.0"', f'value="{mass}"')))
    assert found.robot().femur.mass == mean
    assert "their mean" in found.notes[0]


def test_a_sliders_token_mass_is_left_out_with_a_note_and_a_real_one_is_refused(urdf):
    def on_slider(mass):
        slider = limb("world", "cart", "prismatic", link=INERTIAL.format(mass))
        hinge = (
            '<joint name="p" type="continuous"><parent link="cart"/><child link="trunk"/></joint>'
        )
        return inspect_urdf(urdf(base=slider + hinge))

    assert (on_slider(0.01).total_mass, "0.01 kg" in on_slider(0.01).notes[0]) == (21.0, True)
    with pytest.raises(InputError, match=r"cart.*add 3 kg"):
        on_slider(3)


def test_legs_may_be_point_masses(urdf, walker):
    path = urdf(*[(f'iyy="{moment}"', 'iyy="0"') for moment in (0.2, 0.2, 0.1, 0.1)])
    robot = load_robot(path)
    assert robot.femur == replace(walker.femur, inertia=0.0)
    assert robot.tibia == replace(walker.tibia, inertia=0.0)
    assert from_urdf(to_urdf(robot)) == robot
    model = floating_model(robot)
    for q in (np.zeros(7), *np.random.default_rng(0).uniform(-3, 3, (20, 7))):
        assert np.linalg.eigvalsh(pin.crba(model, model.createData(), q), "U").min() > 1e-3


def test_a_urdf_in_millimetres_is_refused(tmp_path, walker):
    links = {
        name: replace(link, length=1e3 * link.length, com=(1e3 * link.com[0], 1e3 * link.com[1]))
        for name, link in zip(("torso", "femur", "tibia"), walker.links, strict=False)
    }
    (tmp_path / "mm.urdf").write_text(to_urdf(replace(walker, **links)))
    with pytest.raises(InputError, match=r"left_femur is 350 m long.*millimetres"):
        inspect_urdf(tmp_path / "mm.urdf")


def test_what_is_not_used_is_named(urdf, caplog):
    base = '<link name="ground"/><joint name="p" type="planar"><dynamics damping="3" spring="9"/>'
    load_robot(urdf(base=f'{base}<parent link="ground"/><child link="trunk"/></joint>'))
    for part in ("spring in <dynamics>", "friction of the base's joint p", "limits are not used"):
        assert part in caplog.text


def test_an_edited_copy_of_a_bundles_urdf_is_read_whole(walker):
    pack = limb("torso", "pack", "fixed", "", INERTIAL.format(20))
    assert from_urdf(to_urdf(walker).replace(END, pack + END)).torso.mass == walker.torso.mass + 20


AXIS, KNEE = '<axis xyz="0.0 1.0 0.0"/>', '<joint name="right_knee" type="revolute">'
REFUSALS = {
    "4.05 for right_thigh.*within 1%": ('value="4.0"', 'value="4.05"'),
    "mass is 4 for left_thigh and 4.5 for right_thigh": ('value="4.0"', 'value="4.5"'),
    "length is 0.35 for left_thigh and 0.37 for right_thigh": ("0.0 0.0 -0.35", "0.0 0.0 -0.37"),
    "com_forward is 0.01 for left_thigh and 0.03": ('xyz="0.01', 'xyz="0.03'),
    "viscous_friction is 0 for left_knee and 2": (KNEE, f'{KNEE}<dynamics damping="2"/>'),
    "0.05 m apart": ('xyz="0.03 -0.1', 'xyz="0.08 -0.1'),
    r"right_hip turns about \(1, 0, 0\)": (AXIS, '<axis xyz="1 0 0"/>'),
    "right_knee is prismatic": (KNEE, KNEE.replace("revolute", "prismatic")),
    "leg at right_hip has 1 moving": (KNEE, KNEE.replace("revolute", "fixed")),
    "leg at left_hip has 3 moving.*to_ankle": (END, limb("left_shin", "ankle") + END),
    "trunk carries 3 limbs.*to_arm": (END, limb("trunk", "arm") + END),
    "one chain": (
        '"right_hip" type="revolute"',
        '"right_hip" type="fixed"',
        KNEE,
        KNEE[:25] + 'type="fixed">',
    ),
    "right_knee lies on the axis": ("0.0 0.0 -0.35", "0.0 0.0 0.0"),
    "right_knee mimics": (KNEE, f'{KNEE}<mimic joint="right_hip"/>'),
    "has the type ball": (KNEE, KNEE.replace("revolute", "ball")),
    "axis of zero length": (AXIS, '<axis xyz="0 0 0"/>'),
    "share no angle": ('lower="-1.5" upper="1.2"', 'lower="1.5" upper="2"'),
    "right_thigh has a mass of 0 kg": ('value="4.0"', 'value="0"'),
    "trunk weighs 9000 kg.*grams": ('value="9.0"', 'value="9000"'),
    "trunk has 9e.05 kg m.2.*kg mm": ('iyy="0.9"', 'iyy="900000"'),
    "the torso needs a positive iyy": ('iyy="0.9"', 'iyy="0"'),
    "nothing resists": ('iyy="0.2"', 'iyy="0"', '<origin xyz="0.01', '<origin was="0.01'),
    "no orgin here; did you mean origin": ("<origin", "<orgin"),
    "no Iyy here; did you mean iyy": ("iyy=", "Iyy="),
    "a second <inertial>": ("</inertial>", f"</inertial>{INERTIAL.format(20)}"),
    f"limit of {MAX_DEPTH} levels": (END, "<a>" * MAX_DEPTH + "</a>" * MAX_DEPTH + END),
    "negative mass": ('value="4.0"', 'value="-4"'),
    'line 3: <mass> has value "nan"': ('value="9.0"', 'value="nan"'),
    "must be 3 finite numbers": (AXIS, '<axis xyz="0 1"/>'),
    "names the link gone": ('<child link="right_toe"/>', '<child link="gone"/>'),
    "hangs from both": ('<child link="right_toe"/>', '<child link="left_toe"/>'),
    "trunk, spare are not joined": (END, f'<link name="spare">{INERTIAL.format(1)}</link>{END}'),
    "also named trunk": (END, f'<link name="trunk"/>{END}'),
    "<xacro:leg> is unexpanded xacro": (END, f'<xacro:leg side="left"/>{END}'),
    r'"\$\{mass\}" is unexpanded xacro': ('value="9.0"', 'value="${mass}"'),
    "entities are not expanded": ("<robot", '<!DOCTYPE robot [<!ENTITY kg "9">]><robot'),
    "not well-formed": (END, ""),
    "starts with <sdf>": ("<robot ", "<sdf ", END, "</sdf>"),
    f"limit of {MAX_LINKS} links": (END, "<link/>" * MAX_LINKS + END),
    "limit of 4 MiB": (END, " " * MAX_BYTES + END),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_file_and_what_differs(urdf, message):
    edits = REFUSALS[message]
    with pytest.raises(InputError, match=f"walker.urdf: .*{message}"):
        inspect_urdf(urdf(*zip(edits[::2], edits[1::2], strict=True)))
