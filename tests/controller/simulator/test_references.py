import math

import numpy as np
import pytest

from rabbit_safe import InputError
from rabbit_safe.simulator import Chirp, Square, Waypoints, random_reference, read_reference

PLAIN = Waypoints((0.0, 1.5, 3.0), (0.0, -0.25, 0.5))


def test_a_chirp_gives_its_own_derivatives_and_ends_at_its_top_frequency():
    chirp, h = Chirp(1.2, 3.0, 10.0), 1e-6
    for t in (0.3, 4.1, 9.9):
        slopes = (np.array(chirp(t + h)) - chirp(t - h)) / (2 * h)
        np.testing.assert_allclose(chirp(t)[1:], slopes[:2], rtol=1e-5)
    top_rate = max(abs(chirp(t)[1]) for t in np.linspace(9.8, 10, 200))
    assert top_rate == pytest.approx(1.2 * 2 * math.pi * 3, rel=0.03)


def test_a_square_wave_changes_sign_each_half_period():
    assert [Square(0.5, 2.0)(t)[0] for t in (0, 0.99, 1, 1.99, 2)] == [0.5, 0.5, -0.5, -0.5, 0.5]


def test_waypoints_ramp_jump_and_hold():
    reference = Waypoints((1.0, 3.0, 3.0), (0.2, 0.6, -1.0))
    expected = [(0.2, 0, 0), (0.4, 0.2, 0), (-1, 0, 0), (-1, 0, 0)]
    np.testing.assert_allclose([reference(t) for t in (0, 2, 3, 99)], expected)


def test_a_random_reference_follows_its_seed_and_a_longer_one_continues_it():
    short, long, other = (random_reference(1.5, *rest) for rest in ((10, 1), (200, 1), (10, 2)))
    assert long.pitches[: len(short.pitches)] == short.pitches != other.pitches
    assert -1.5 <= min(long.pitches) < -1.4 < 1.4 < max(long.pitches) <= 1.5


@pytest.mark.parametrize(
    "data",
    [
        b"time,pitch\n0,0\n1.5,-0.25\n3,0.5\n",
        b"0,0\r\n1.5,-0.25\r\n3,0.5",
        b"0 0\r1.5   -0.25\r3 5e-1\r",
        b"\xef\xbb\xbfTime;Pitch\r\n0;0\r\n\r\n1,5;-0,25\r\n3;0,5\r\n;\r\n",
        "time\tpitch\n0\t0\n1.5\t\N{MINUS SIGN}0.25\n3\t0.5\n".encode("utf-16"),
        'Essai d\xe9cembre\n"t (s)","Pitch [rad]"\n"0","0"\n"1,5","-0,25"\n3,"0,5"'.encode(
            "cp1252"
        ),
        b"# by hand\nnote,pitch,time_ms\na,0,0\n,-0.25,1500\nb,+.5,3000\n",
        b"Trial,3\nDate,2024-05-01\n\ntime,pitch\n0,0\n1.5,-0.25\n3,0.5\n",
        b"time,knee_pitch,torso_pitch,torso_pitch_rate\n0,1,0,9\n1.5,1,-0.25,9\n3,1,0.5,9\n",
        b"Elapsed time,measured pitch,desiredPitch\n0,1,0\n1.5,1,-0.25\n3,1,0.5\n",
        b"time,pitch (rad/s),pitch (rad)\n0,9,0\n1.5,9,-0.25\n3,9,0.5\n",
        b",time,pitch\n0,0,0\n1,1.5,-0.25\n2,3,0.5\n",
        b"# time and pitch of my walk\n0 0\n1.5 -0.25\n3 0.5\n",
        b"time pitch note\n0 0\n1.5 -0.25 back\n3 0.5\n",
        b"% pitch time\n0 0\n-0.25 1.5\n0.5 3\n",
        b"__time,/joint_states/header/stamp,/joint_states/torso_pitch/position,"
        b"/pitch_reference/data\n1700000000.1,,,0\n1700000000.2,1700000000.2,0.3,\n"
        b"1700000001.6,,,-0.25\n1700000003.1,,,0.5\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "r.csv").write_bytes(data)
    assert read_reference(tmp_path / "r.csv") == PLAIN


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ", "])
@pytest.mark.parametrize("comments", ["# ", "#", ""])
@pytest.mark.parametrize(
    "header", ["time pitch rate", "time,pitch,rate", "t [s] pitch [rad] rate [rad/s]"]
)
def test_numpys_header_says_which_column_is_which(tmp_path, header, comments, delimiter):
    rows = np.column_stack([PLAIN.times, PLAIN.pitches, [0.7, 0.8, 0.9]])
    np.savetxt(tmp_path / "r.csv", rows, header=header, comments=comments, delimiter=delimiter)
    assert read_reference(tmp_path / "r.csv") == PLAIN


@pytest.mark.parametrize(
    "header",
    [
        "time,pitch (deg)",
        "Time (s),Pitch angle (deg)",
        "t/s,pitch/°",
        "TimeSeconds,PitchDegrees",
        "time in s,lean in degrees",
        "time,pitch\ns,deg",
        "Time,Pitch\n[s],[°]",
        "time,pitch\n,(degrees)",
        "# time (s) pitch (deg)",
        "# time pitch\n# s deg",
    ],
)
def test_a_header_may_ask_for_degrees(tmp_path, header):
    (tmp_path / "r.csv").write_text(f"{header}\n0,-90\n", encoding="utf-8")
    assert read_reference(tmp_path / "r.csv").pitches == pytest.approx([-math.pi / 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("time,pitch\n", "no rows"),
        ("0.1\n0.2\n", "no rows"),
        ("time,pitch\n0,0\n1,far\n", "line 3: pitch is 'far'"),
        ("time,pitch\n0,0\n1\n", "line 3: pitch is empty"),
        ("0,0\n1,nan\n", "line 2: pitch is 'nan'"),
        ("0,0\n1,1e999\n", "line 2: pitch is 1e999"),
        ("0,0\n2,0\n1,0\n", "line 3: time goes back"),
        ("0,0\n#DIV/0!,0.2\n", "line 2: time is '#DIV/0!'"),
        ("-1,0\n", "line 1: time is -1"),
        ("0,0\n1,5,0,2\n", "line 2 has 4 cells"),
        ("0;0.5\n1,500;0.2\n", "could be 1.500 or 1500"),
        ("time (ms);pitch\n0;0\n1.500;0,2\n", "line 3: 1.500 could be 1,5 or 1500"),
        ("time (min),pitch\n0,0\n", "header is not known"),
        ("time,pitch,pitch\n0,0,1\n", "twice"),
        ("time,pitch\n0,0\n2,10\n", "line 3: pitch is 10, .* degrees"),
        ("time,pitch\n0,0\n2,1 deg\n", "line 3: .*unit in the header"),
        ("time,pitch (turns)\n0,0\n", "line 1: .*in 'turns'"),
        ("time,pitch (rad)\ns,deg\n0,0\n", "line 2: the pitch is in deg here, and in rad"),
        ("# pitch in degrees\n0,0\n1,2\n", "line 1: it speaks of deg"),
        ("# time and pitch in degrees\n0,0\n1,2\n", "line 1: it speaks of deg"),
        ("# pitch against time\n0 0\n1 2\n", "line 1: the header has 3 names"),
        ("time,imu_pitch,torso_pitch\n0,0,0\n", "twice, as 'imu_pitch' and 'torso_pitch'"),
        ("# time pitch\n# in s and deg\n0 0\n", "line 2: it speaks of deg"),
        ("time,pitch_cdeg\n0,0\n", "line 1: .*in 'cdeg'"),
        ("time,pitch_rate\n0,0\n", "line 1: the header is not known"),
        ("time,pitch\n1700000000000,0\n", "line 2: .*give the unit"),
        ("0,0\n\0\0\0", "not a text file"),
    ],
)
def test_a_malformed_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=rf"r\.csv: .*{cause}"):
        read_reference(tmp_path / "r.csv")


def test_a_large_pitch_is_read_once_its_unit_is_given(tmp_path):
    (tmp_path / "r.csv").write_text("time,pitch (rad)\n0,10\n")
    assert read_reference(tmp_path / "r.csv").pitches == (10,)
