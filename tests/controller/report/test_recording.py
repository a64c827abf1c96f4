import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

import lz4.frame
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from rabbit_safe import JOINTS, Controller, InputError, load_hardware
from rabbit_safe.cli import main
from rabbit_safe.driver import Sample
from rabbit_safe.driver.telemetry import COLUMNS, to_row
from rabbit_safe.recording.bags import read_recording, storage, ticks, topics
from rabbit_safe.recording.bags.mcap_salvage import salvage_mcap
from rabbit_safe.recording.bags.sqlite_salvage import salvage_sqlite
from rabbit_safe.report.excerpt import excerpt
from rabbit_safe.report.player import outcome
from rabbit_safe.simulator import Scenario
from rabbit_safe_ros import topics as published

STORE = get_typestore(Stores.ROS2_JAZZY)
TYPES = {name.rsplit("/", 1)[1]: kind for name, kind in STORE.types.items()}
EPOCH = 1_700_000_000
MCAP, SQLITE = PLUGINS = StoragePlugin.MCAP, StoragePlugin.SQLITE3


def message(kind, *values):
    return TYPES[kind](*values)


def header(time):
    return message("Header", message("Time", *divmod(round(1e9 * (EPOCH + time)), 10**9)), "")


def floats(values, *labels):
    dimensions = [message("MultiArrayDimension", label, 0, 0) for label in labels]
    layout = message("MultiArrayLayout", dimensions, 0)
    return message("Float64MultiArray", layout, np.ravel(values).astype(float))


def driver_topics(log, start=0.0, names=JOINTS, signs=1.0):
    """Yield time, topic and message, as a driver and the controller publish them."""
    rng = np.random.default_rng(0)
    for k, time in enumerate(log.time + start):
        order = rng.permutation(5)
        state = (signs * log.q[k])[order], (signs * log.dq[k])[order], np.zeros(0)
        if k == 0 or log.reference[k] != log.reference[k - 1]:
            yield time - 1e-4, "pitch_reference", message("Float64", log.reference[k])
        named = [names[j] for j in order]
        yield time, "joint_states", message("JointState", header(time), named, *state)
        yield time + 1e-7, "effort_controller/commands", floats(log.torque[k])
        if k % 10 == 0:
            yield time + 2e-7, "safety/margin", message("Float64", log.margin[k])
            yield time + 2e-7, "safety/blend", message("Float64", log.blend[k])
            yield time + 2e-7, "safety/mode", message("String", log.mode[k])


def telemetry(bundle, log, start=0.0, clock=EPOCH):
    controller, rows = Controller(bundle, log.safety, "exact"), []
    for k, time in enumerate(log.time + start):
        command = controller.step(time, log.q[k], log.dq[k], log.reference[k])
        sample = Sample(clock + time, log.q[k], log.dq[k])
        rows.append(
            to_row(sample, log.reference[k], command, log.torque[k], log.mode[k], log.safety)
        )
        if len(rows) == 10 or k == len(log.time) - 1:
            yield time, "controller/telemetry", floats(rows, "ticks", ",".join(COLUMNS))
            rows = []


def diagnostics(name, **values):
    pairs = [message("KeyValue", *pair) for pair in values.items()]
    status = message("DiagnosticStatus", 0, name, "", "", pairs)
    return 0.0, "/diagnostics", message("DiagnosticArray", header(0), [status])


def within(namespace, events):
    return [(time, f"/{namespace}/{topic}", content) for time, topic, content in events]


def record(folder, events, plugin=MCAP, compression=None):
    writer, connections = Writer(folder, version=9, storage_plugin=plugin), {}
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for time, topic, content in sorted(events, key=lambda event: event[0]):
            name, kind = f"/{topic.lstrip('/')}", content.__msgtype__
            if name not in connections:
                connections[name] = writer.add_connection(name, kind, typestore=STORE)
            arrival = EPOCH * 10**9 + round(1e9 * time)
            writer.write(connections[name], arrival, STORE.serialize_cdr(content, kind))
    return folder


def data_file(folder):
    return next(path for path in folder.iterdir() if path.suffix != ".yaml")


def everything(path):
    return storage.read_messages(path, lambda topic, kind: True)


def assert_same_walk(read, log, names=("time", "q", "dq", "reference", "alpha", "torque")):
    for name in names:
        np.testing.assert_allclose(getattr(read, name), getattr(log, name), atol=1e-5, err_msg=name)


@pytest.fixture(scope="module")
def short(walks):
    return excerpt(walks["safe"], slice(200))


@pytest.fixture(scope="module", params=PLUGINS, ids=lambda plugin: plugin.name)
def whole(request, walks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings") / "run"
    return record(folder, driver_topics(walks["safe"]), request.param)


def test_the_topics_are_those_that_the_nodes_use():
    names = {name.lstrip("/") for key, name in vars(published).items() if key.isupper()}
    assert set(topics.TYPES) <= names


def test_joint_states_give_the_walk_that_was_simulated(whole, walks):
    (read,), _, warnings = read_recording(whole)
    log = walks["safe"]
    assert_same_walk(read, log)
    assert_same_walk(read, log, ("margin", "lower", "upper"))
    # The blend's release depends on the tick's length, and a date holds that only to 0.2 µs.
    np.testing.assert_allclose(read.applied_input, log.applied_input, atol=2e-3)
    assert (read.steps, read.fall, read.label, warnings) == (log.steps, None, "safe", [])
    np.testing.assert_allclose(read.hip[:, 0], log.hip[:, 0] - log.hip[0, 0], atol=0.02)


@pytest.mark.parametrize("topics", ["telemetry", "joint states"])
def test_a_recording_is_calibrated(bundle, tmp_path, topics):
    log = Scenario("0", duration=4.4, rate=250.0, qp="exact").changed(delay=0.002).run(bundle)
    log = replace(log, q=log.q - [0.01, 0, 0, 0, 0])
    record(
        tmp_path / "run", telemetry(bundle, log) if topics == "telemetry" else driver_topics(log)
    )
    assert main(["calibrate", str(tmp_path / "run"), "--out", str(tmp_path / "robot.yaml")]) == 0
    found = load_hardware(tmp_path / "robot.yaml")
    assert (found.delay, found.pitch_offset) == pytest.approx((0.002, 0.01), abs=1e-3)
    assert found.rate == 250


def test_telemetry_gives_the_walk_whatever_the_driver_calls_its_joints(bundle, short, tmp_path):
    events = [*driver_topics(short, names="abcde", signs=-1), *telemetry(bundle, short)]
    (read,), _, warnings = read_recording(record(tmp_path / "run", events))
    assert_same_walk(read, short)
    assert_same_walk(read, short, ("margin", "blend"))
    assert warnings == []


def test_foreign_names_without_telemetry_are_refused_by_name(short, tmp_path, report):
    result = report(record(tmp_path / "run", driver_topics(short, names="abcde")))
    assert "a, b, c, d, e" in result.error and "controller/telemetry" in result.error


def test_foreign_signs_without_telemetry_are_noticed(short, tmp_path):
    events = driver_topics(short, signs=np.array([-1, -1, 1, -1, 1]))
    (warning,) = read_recording(record(tmp_path / "run", events)).warnings
    assert "its own signs" in warning


def test_joint_states_alone_give_a_report_that_says_what_is_missing(short, tmp_path, report):
    events = [event for event in driver_topics(short) if event[1] == "joint_states"]
    events[50][2].position[0] = np.nan
    result = report(record(tmp_path / "run", events))
    assert result.walks[0]["peak_torque"] is None
    assert "no torques" in result.page and "no pitch reference" in result.page


def test_an_imu_gives_the_pitch_that_joint_states_lack(short, tmp_path):
    events = list(driver_topics(short, names=("boom", *JOINTS[1:])))
    still, known = message("Vector3", 0.0, 0.0, 0.0), np.zeros(9)
    for time, pitch, rate in zip(short.time, short.q[:, 0], short.dq[:, 0], strict=True):
        turn = message("Quaternion", 0.0, np.sin(pitch / 2), 0.0, np.cos(pitch / 2))
        spin = message("Vector3", 0.0, rate, 0.0)
        imu = message("Imu", header(time), turn, known, spin, known, still, known)
        events.append((time - 1e-5, "imu/data", imu))
    assert_same_walk(read_recording(record(tmp_path / "run", events)).logs[0], short)


def test_a_trajectory_is_the_reference(short, tmp_path):
    point = [np.array([0.4]), *[np.zeros(0)] * 3, message("Duration", 0, 200_000_000)]
    path = message(
        "JointTrajectory", header(0.1), [JOINTS[0]], [message("JointTrajectoryPoint", *point)]
    )
    events = [event for event in driver_topics(short) if event[1] != "pitch_reference"]
    (read,) = read_recording(
        record(tmp_path / "run", [*events, (0.101, "pitch_trajectory", path)])
    ).logs
    assert read.reference == pytest.approx(np.interp(read.time, (0.1, 0.3), (0, 0.4)), abs=1e-4)


@pytest.mark.parametrize("source", ["joint states", "telemetry"])
def test_a_reset_starts_a_new_walk_and_the_fall_stays_with_the_old(
    bundle, walks, short, tmp_path, report, source
):
    naive = walks["naive"]
    publish = driver_topics if source == "joint states" else lambda *x: telemetry(bundle, *x)
    fall = (naive.time[-1] + 0.001, "simulator/fall", message("String", str(naive.fall)))
    stale = (-1.0, "simulator/fall", message("String", "trip at 9.000 s"))
    events = [stale, *publish(naive), fall, *publish(short, 10.0)]
    first, second = report(record(tmp_path / "run", events)).walks
    assert first["fall"] == pytest.approx(vars(naive.fall), abs=1e-3)
    assert second["fall"] is None and second["duration"] == pytest.approx(short.time[-1], abs=0.003)


def test_a_controller_that_restarts_its_clock_starts_a_new_walk(bundle, short, tmp_path):
    events = [*telemetry(bundle, short), *telemetry(bundle, short, 5.0, clock=-5.0)]
    first, second = read_recording(record(tmp_path / "run", events)).logs
    assert second.time[0] > first.time[-1] and len(first.time) == len(second.time)


def test_on_hardware_a_fall_is_told_from_a_fault(bundle, short, tmp_path):
    mode, q = short.mode.copy(), short.q.copy()
    mode[100:] = "stopped"
    q[50:, 0] += np.minimum(np.arange(150) / 20, 2.5)
    faulted, toppled = replace(short, mode=mode), replace(short, mode=mode, q=q)
    events = [*telemetry(bundle, faulted), *telemetry(bundle, toppled, 5.0)]
    first, second = read_recording(record(tmp_path / "run", events)).logs
    assert first.fall is None and outcome(first) == f"stopped at {short.time[100]:.2f} s"
    assert second.fall.time == pytest.approx(5 + short.time[100], abs=1e-4)


def test_a_namespace_is_found_and_several_must_be_chosen_from(short, walks, tmp_path, report):
    other = excerpt(walks["naive"], slice(100))
    lab = [*within("lab/a", driver_topics(short)), diagnostics("lab/a/controller", safety="true")]
    assert report(record(tmp_path / "one", lab)).walks[0]["label"] == "safe"
    second = [*within("b", driver_topics(other)), diagnostics("b/controller", safety="false")]
    both = record(tmp_path / "two", lab + second)
    assert "--namespace one of /b, /lab/a" in report(both).error
    assert "choose from /b, /lab/a" in report(both, "--namespace", "c").error
    assert report(both, "--namespace", "b").walks[0]["label"] == "naive"


def test_the_diagnostics_name_the_bundle(short, tmp_path, report):
    named = diagnostics("controller", bundle="/on/the/robot", checksum="f" * 64)
    folder = record(tmp_path / "run", [*driver_topics(short), named])
    assert "/on/the/robot" in report(folder).error
    assert "another bundle" in report(folder, "--bundle", "rabbit").page


@pytest.mark.parametrize(
    "plugin, mode", [(MCAP, "STORAGE"), (MCAP, "FILE"), (SQLITE, "FILE"), (SQLITE, "MESSAGE")]
)
def test_compression_changes_nothing(short, tmp_path, plugin, mode):
    plain = record(tmp_path / "plain", driver_topics(short))
    packed = record(tmp_path / "packed", driver_topics(short), plugin, CompressionMode[mode])
    assert sorted(everything(packed)[0]) == sorted(everything(plain)[0])
    assert everything(packed)[1] == []


def test_one_file_reads_as_its_folder_under_any_name(whole, tmp_path):
    file = data_file(whole)
    copy = shutil.copy(file, tmp_path / f"50% done? #1{file.suffix.upper()}")
    assert everything(copy) == everything(whole)


def test_a_split_recording_is_joined_and_a_lost_file_is_named(short, tmp_path):
    events = list(driver_topics(short))
    folder = record(tmp_path / "run", events[:200])
    data_file(record(tmp_path / "rest", events[200:])).rename(folder / "a.mcap")
    assert_same_walk(read_recording(folder).logs[0], short)
    (folder / "run.mcap").unlink()
    assert everything(folder)[1] == ["run.mcap is missing"]


def test_salvage_of_a_whole_file_finds_what_rosbags_finds(whole):
    file = data_file(whole)
    salvage = salvage_mcap if file.suffix == ".mcap" else salvage_sqlite
    assert sorted(salvage(file)) == sorted(everything(whole)[0])


@pytest.mark.parametrize("zeros", [False, True], ids=["cut", "zero-filled"])
def test_a_power_loss_leaves_the_start_of_the_walk_and_a_warning(whole, walks, tmp_path, zeros):
    data = data_file(whole).read_bytes()
    kept = len(data) // 2 // 512 * 512
    damaged = data[:kept].ljust(len(data) * zeros, b"\0")
    file = tmp_path / data_file(whole).name
    file.write_bytes(damaged)
    (read,), _, (warning,) = read_recording(tmp_path)
    assert 0.4 < len(read.time) / len(walks["safe"].time) < 0.7
    start = excerpt(walks["safe"], slice(len(read.time)))
    assert_same_walk(read, start, ("time", "q", "dq"))
    assert "cut short" in warning and f"up to {read.time[-1]:.2f} s" in warning
    assert list(tmp_path.iterdir()) == [file] and file.read_bytes() == damaged


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_cut_anywhere_gives_only_true_messages(short, tmp_path, plugin):
    folder = record(tmp_path / "run", driver_topics(short), plugin)
    true, data = set(everything(folder)[0]), data_file(folder).read_bytes()
    counts = []
    for size in sorted([0, 7, 20, *np.random.default_rng(0).integers(len(data), size=25)]):
        data_file(folder).write_bytes(data[:size])
        found, faults = everything(folder)
        assert set(found) <= true and faults
        counts.append(len(found))
    assert counts == sorted(counts) and counts[-1] > 0.9 * len(true)


@pytest.mark.parametrize("plugin", PLUGINS)
def test_scrambled_bytes_give_a_recording_or_a_message(bundle, short, tmp_path, plugin):
    folder = record(tmp_path / "run", driver_topics(excerpt(short, slice(60))), plugin)
    data, rng, read = data_file(folder).read_bytes(), np.random.default_rng(1), 0
    for _ in range(15):
        scrambled = np.frombuffer(data, np.uint8).copy()
        scrambled[rng.integers(len(data), size=10)] = rng.integers(256, size=10)
        data_file(folder).write_bytes(scrambled.tobytes())
        try:
            read += bool(read_recording(folder, bundle).logs)
        except InputError as error:
            assert str(folder) in str(error)
    assert read


def test_half_an_lz4_chunk_is_read(short, tmp_path):
    """rosbags cannot write lz4, which ROS can, so the test packs its one chunk again."""
    file = data_file(record(tmp_path / "run", driver_topics(short)))
    true, data = everything(file)[0], file.read_bytes()
    chunk = 17 + int.from_bytes(data[9:17], "little")
    records = data[chunk + 49 : chunk + 9 + int.from_bytes(data[chunk + 1 : chunk + 9], "little")]
    packed = lz4.frame.compress(records, block_size=lz4.frame.BLOCKSIZE_MAX64KB)
    body = (
        data[chunk + 9 : chunk + 37] + b"\3\0\0\0lz4" + len(packed).to_bytes(8, "little") + packed
    )
    file.write_bytes(data[: chunk + 1] + len(body).to_bytes(8, "little") + body[:-100])
    found = everything(file)[0]
    assert found and found == true[: len(found)]


def test_rows_still_in_the_write_ahead_log_are_read(short, tmp_path):
    folder = record(tmp_path / "run", driver_topics(short), SQLITE)
    true = everything(folder)[0]
    with closing(sqlite3.connect(data_file(folder), isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 100; VACUUM")
        database.executescript("PRAGMA journal_mode=WAL; PRAGMA wal_autocheckpoint=0; BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.execute("COMMIT")
        shutil.copytree(folder, tmp_path / "lost")
    found, faults = everything(tmp_path / "lost")
    assert sorted(found) == sorted(true) and faults


def test_what_is_no_recording_gets_one_message(tmp_path, report):
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.mcap").write_text("hello")
    chatter = record(tmp_path / "chatter", [(0.0, "chatter", message("String", "hi"))])
    assert "no .mcap or .db3" in report(tmp_path / "empty").error
    assert "text.mcap is cut short or damaged" in report(tmp_path / "text.mcap").error
    assert "none.db3: cannot be read" in report(tmp_path / "none.db3").error
    assert "no readable message on controller/telemetry or joint_states" in report(chatter).error


def test_a_long_recording_is_refused_unless_a_part_is_chosen(whole, report, monkeypatch):
    monkeypatch.setattr(ticks, "MAX_TICKS", 500)
    assert "--between" in report(whole).error
    (walk,) = report(whole / "metadata.yaml", "--between", 0.2, 0.7).walks
    assert walk["duration"] == pytest.approx(0.5, abs=0.005)
    monkeypatch.setattr(storage, "MAX_MESSAGES", 100)
    assert "more than 100 messages" in report(whole).error


@pytest.mark.parametrize(
    ("said", "governed"),
    [({"governor": "true"}, True), ({"governor": "false"}, False), ({}, False)],
)
def test_the_replay_has_a_governor_only_if_the_robot_had(short, tmp_path, said, governed):
    events = [*driver_topics(short), diagnostics("controller", safety="true", **said)]
    (read,) = read_recording(record(tmp_path / "run", events)).logs
    assert np.allclose(read.desired_input, short.desired_input, atol=0.01) == governed


def test_a_replay_follows_a_recorded_start_and_stop(bundle, tmp_path):
    log = Scenario(walk_at=(0.3,), stop_at=(2.5,), duration=5.5, rate=600.0, qp="exact").run(bundle)
    (read,), _, warnings = read_recording(record(tmp_path / "run", driver_topics(log)))
    assert (read.fall, warnings) == (None, [])
    for ours, theirs in zip(read.timeline(), log.timeline(), strict=True):
        assert ours == (pytest.approx(theirs[0], abs=0.02), theirs[1])
    assert read.summary()["least_margin"] == pytest.approx(log.summary()["least_margin"], abs=0.1)


APPLE_DOUBLE = b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        " + bytes(100)


@pytest.fixture
def from_a_mac(short, tmp_path):
    """A folder with `run` and `__MACOSX`, and the attributes in both, as zip or tar leave them."""
    run = record(tmp_path / "unzipped" / "run", driver_topics(short))
    (notes := run.parent / "__MACOSX" / "run").mkdir(parents=True)
    for name in [file.name for file in run.iterdir()]:
        for folder in (run, notes):
            (folder / f"._{name}").write_bytes(APPLE_DOUBLE)
    return run.parent


def test_a_recording_from_a_mac_is_whole_zipped_or_not(from_a_mac, report, tmp_path):
    zipped = shutil.make_archive(tmp_path / "Archive", "zip", from_a_mac)
    for source in (from_a_mac / "run", from_a_mac, zipped):
        result = report(source)
        assert result.warnings == [] and result.walks[0]["duration"] == pytest.approx(0.398)


def test_the_macs_own_files_are_named_with_the_one_that_was_meant(from_a_mac, report):
    for given, meant in (("run/._run.mcap", "run/run.mcap"), ("__MACOSX/run", "run")):
        error = report(from_a_mac / given).error
        assert "macOS" in error and error.endswith(f"give {from_a_mac / meant}\n")


def test_an_archive_that_cannot_be_read_gets_the_remedy(from_a_mac, report, tmp_path, monkeypatch):
    def packed(kind, folder=from_a_mac):
        return Path(shutil.make_archive(tmp_path / "Archive", kind, folder))

    for kind in ("tar", "gztar", "xztar"):
        assert "archive; unpack it" in report(packed(kind)).error
    assert "zip that holds no .mcap" in report(packed("zip", from_a_mac / "__MACOSX")).error
    (tmp_path / "cut.zip").write_bytes(packed("zip").read_bytes()[:2000])
    assert "zip is damaged" in report(tmp_path / "cut.zip").error
    monkeypatch.setattr(storage, "MAX_UNPACKED_BYTES", 1000)
    assert "unpacks to over" in report(packed("zip")).error
    shutil.copytree(from_a_mac / "run", from_a_mac / "again")
    for source in (from_a_mac, packed("zip")):
        assert "holds 2 recordings" in report(source).error


def test_a_recording_that_lost_its_suffix_is_still_one(short, report, tmp_path):
    file = data_file(record(tmp_path / "run", driver_topics(short))).rename(tmp_path / "download")
    assert report(file).warnings == []


def test_a_ros_1_bag_is_named_with_a_remedy_that_works(short, report, tmp_path):
    def convert(*words):
        subprocess.run([sys.executable, "-m", "rosbags.convert", *map(str, words)], check=True)

    (bag := tmp_path / "old" / "my run.bag").parent.mkdir()
    convert("--src", record(tmp_path / "run", driver_topics(short)), "--dst", bag)
    result = report(bag)
    assert result.code == 2 and "ROS 1 bag" in result.error
    assert report(bag.parent).error == result.error
    program, *words = shlex.split(result.error.partition("convert it with: ")[2])
    assert program == "rosbags-convert"
    convert(*words)
    assert report(words[-1]).walks[0]["duration"] == pytest.approx(0.398)


@pytest.mark.parametrize(
    "text", ["[" * 20_000 + "]" * 20_000, "- " * 20_000], ids=["flow", "block"]
)
def test_metadata_that_is_nested_without_end_is_refused_by_name(short, report, tmp_path, text):
    run = record(tmp_path / "run", driver_topics(short))
    (run / "metadata.yaml").write_text(text)
    result = report(run)
    assert result.code == 2 and "metadata.yaml: nested too deeply" in result.error


@pytest.mark.parametrize(
    "value", ["2024-13-45", pytest.param("9" * 5000, id="long"), '"a\\0b"', '"\\UFFFFFFFF"', "[a]"]
)
def test_impossible_values_in_the_metadata_cost_only_a_warning(short, report, tmp_path, value):
    run = record(tmp_path / "run", driver_topics(short))
    text = f"rosbag2_bagfile_information:\n  relative_file_paths: [{value}]"
    (run / "metadata.yaml").write_text(text)
    result = report(run)
    assert result.code == 0 and len(result.warnings) == 1


def test_a_walk_at_a_speed_is_replayed_as_stepping_and_has_not_fallen(bundle, tmp_path):
    log = Scenario(duration=1.5, qp="exact", speed=-0.3).run(bundle)
    assert (log.fall, log.mode[-1]) == (None, "stepping")
    log.mode[-20:] = "stopped"  # As by a fault of the driver
    report = diagnostics("controller", safety="true", estimator="true", catch_steps="true")
    (walk,) = read_recording(record(tmp_path / "bag", [*driver_topics(log), report]), bundle).logs
    assert (walk.fall, walk.mode[-40]) == (None, "stepping")
    assert np.mean(walk.stance == log.stance) > 0.9
