import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from rabbit_safe import JOINTS
from rabbit_safe.recording.bags import progress, read_recording
from rabbit_safe.recording.bags.state_table import state_table
from rabbit_safe.recording.bags.states import checked_states, flawless_states
from rabbit_safe.recording.bags.topics import Topics

STORE, KIND = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/JointState"
NAMES = ("base_x", *JOINTS[::-1])


def state(time, position, velocity, names=NAMES, frame=""):
    stamp = STORE.types["builtin_interfaces/msg/Time"](*divmod(round(1e9 * time), 10**9))
    header = STORE.types["std_msgs/msg/Header"](stamp, frame)
    return STORE.types[KIND](header, list(names), position, velocity, np.zeros(0))


def serialise(message, **options):
    return bytes(STORE.serialize_cdr(message, KIND, **options))


def record(folder, states):
    with Writer(folder, version=9) as writer:
        connection = writer.add_connection("/joint_states", KIND, typestore=STORE)
        for k, message in enumerate(states):
            writer.write(connection, 2_000_000 * k, serialise(message))
    return folder


@pytest.fixture
def states(walks):
    """The safe walk, with the joints backwards and behind one that is not ours."""
    log = walks["safe"]
    rows = zip(log.time + 1.7e9, log.q[:, ::-1], log.dq[:, ::-1], strict=True)
    return [state(time, np.append(99.0, q), np.append(np.nan, dq)) for time, q, dq in rows]


@pytest.mark.parametrize("letters", range(9))
def test_the_table_holds_what_was_serialised_however_it_is_padded(letters):
    numbers = np.random.default_rng(letters).normal(size=(3, 2, 2))
    sent = [state(k + 0.25, *numbers[k], ("é", "b" * letters), "f" * letters) for k in range(3)]
    table = state_table(list(map(serialise, sent)), sent[0])
    assert table["sec"].tolist() == [0, 1, 2] and set(table["nanosec"]) == {250_000_000}
    np.testing.assert_array_equal(np.stack([table["position"], table["velocity"]], 1), numbers)


def test_big_endian_messages_are_left_to_the_general_decoder(states):
    assert state_table([serialise(states[0], little_endian=False)], states[0]) is None


def test_reading_in_bulk_gives_what_the_nodes_reader_gives(states, tmp_path):
    topics = Topics(record(tmp_path / "run", states), None)
    bulk, checked = (
        [[arrival, stamp - 1.7e9, s.time, *s.q, *s.dq] for arrival, stamp, s in read(topics)]
        for read in (flawless_states, checked_states)
    )
    assert len(bulk) == len(states)
    np.testing.assert_allclose(bulk, checked, rtol=0, atol=1e-9)


FLAWS = {
    "no angle": lambda s: s.position.put(2, np.nan),
    "no rate": lambda s: s.velocity.put(2, np.nan),
    "wild rate": lambda s: s.velocity.put(2, 1e3),
    "jump": lambda s: s.position.put(2, s.position[2] + 0.5),
    "no rates": lambda s: setattr(s, "velocity", np.zeros(0)),
    "other order": lambda s: s.name.insert(1, s.name.pop(3)),
    "zero stamp": lambda s: setattr(s.header.stamp, "sec", 0),
    "gap": lambda s: setattr(s.header.stamp, "sec", s.header.stamp.sec + 5),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_one_flawed_message_sends_the_recording_through_the_reader(states, tmp_path, flaw):
    FLAWS[flaw](states[19])
    assert flawless_states(Topics(record(tmp_path / "run", states[:20]), None)) is None


def test_a_long_recording_shows_progress_even_in_a_pipe(states, tmp_path, capsys, monkeypatch):
    folder = record(tmp_path / "run", states[:50])
    read_recording(folder)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "LONG", 49)
    read_recording(folder)
    printed = capsys.readouterr()
    assert "Replaying" in printed.err and "/50" in printed.err and printed.out == ""
