"""Messages longer than a page, as a 1 kHz robot's telemetry is, against what SQLite was given."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rabbit_safe.driver.telemetry import COLUMNS
from rabbit_safe.recording.bags.message import Message
from rabbit_safe.recording.bags.storage import read_messages

TOPIC = ("/controller/telemetry", "std_msgs/msg/Float64MultiArray")
TELEMETRY_BYTES = 20 * 8 * len(COLUMNS) + 400


def record(file, sizes, setup=""):
    """Return the database, still open, and the messages in it."""
    rng, database = np.random.default_rng(0), sqlite3.connect(file, isolation_level=None)
    database.executescript(f"""{setup}; PRAGMA synchronous=OFF;
        CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format, qos);
        CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);
        CREATE INDEX timestamp_idx ON messages (timestamp ASC)""")
    database.execute("INSERT INTO topics VALUES (1, ?, ?, 'cdr', ?)", (*TOPIC, "q" * 5000))
    messages = [Message(*TOPIC, time, rng.bytes(size)) for time, size in enumerate(sizes)]
    database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", [m[2:] for m in messages])
    return closing(database), messages


def salvaged(file):
    messages, faults = read_messages(file, lambda topic, kind: True)
    assert faults
    return messages


@pytest.mark.parametrize("zeros", [False, True], ids=["cut", "zero-filled"])
def test_a_cut_anywhere_leaves_the_telemetry_before_it(tmp_path, zeros):
    file = tmp_path / "run.db3"
    database, true = record(file, [TELEMETRY_BYTES] * 600)
    with database:
        data = file.read_bytes()
    for share in np.linspace(0.05, 0.99, 12):
        kept = int(share * len(data)) // 512 * 512
        file.write_bytes(data[:kept].ljust(len(data) * zeros, b"\0"))
        found = salvaged(file)
        assert set(found) <= set(true)
        assert len(found) == pytest.approx(share * len(true), abs=12)


@pytest.mark.parametrize("page", [512, 4096, 65536])
def test_every_length_is_read_from_a_database_and_its_write_ahead_log(tmp_path, page):
    sizes = [*range(page - 60, page + 10), *range(1, 4 * page, page // 7)]
    setup = f"PRAGMA page_size={page}; PRAGMA journal_mode=WAL; PRAGMA wal_autocheckpoint=70"
    (tmp_path / "live").mkdir()
    database, true = record(tmp_path / "live/run.db3", sizes, setup)
    with database:
        shutil.copytree(tmp_path / "live", tmp_path / "lost")
    assert salvaged(tmp_path / "lost/run.db3") == true


def test_random_damage_raises_nothing_and_spares_most_messages(tmp_path):
    file, rng = tmp_path / "run.db3", np.random.default_rng(1)
    database, true = record(file, [3 * TELEMETRY_BYTES] * 40)
    with database:
        data = np.frombuffer(file.read_bytes(), np.uint8)[:-4096]
    for _ in range(20):
        damaged = data.copy()
        starts = 4096 * rng.integers(6, len(data) // 4096, 5)
        damaged[starts + rng.integers(0, 10, 5)] = rng.integers(0, 256, 5)
        file.write_bytes(damaged.tobytes())
        assert len(set(salvaged(file)) & set(true)) > 10
