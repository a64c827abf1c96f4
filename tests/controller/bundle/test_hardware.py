"""`hardware.yaml`, as people type it and as `save_hardware` writes it."""

import math
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from rabbit_safe import Hardware, InputError, load_hardware, save_hardware

MANUAL = (Path(__file__).parents[3] / "docs/hardware.md").read_text("utf-8")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "hardware.yaml"


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        *((f"delay: {time}", "delay", 0.005) for time in ("0.005", "5e-3", "0,005 s", "'5ms'")),
        ("delay: 5 ms", "delay", 0.005),
        ("delay: 5000 \N{MICRO SIGN}s", "delay", 0.005),
        ("Rate-Lag: 2.5 milliseconds", "rate_lag", 0.0025),
        ("pitch_offset: -1.5°", "pitch_offset", math.radians(-1.5)),
        ("format_version: 1\r\nrate: 1 kHz", "rate", 1000),
        ("rate: 500 Hz", "rate", 500),
        ("rate: 1.500 kHz", "rate", 1500),
    ],
)
def test_a_value_is_read_in_the_unit_that_it_was_typed_in(path, text, key, value):
    path.write_text(text, "utf-8")
    assert vars(load_hardware(path)) == pytest.approx(vars(Hardware(**{key: value})))


def test_a_blank_value_is_not_known(path):
    path.write_text("delay:\npitch_offset: null")
    assert load_hardware(path) == Hardware()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate: 500\ndelay: 5", "line 2: delay is 5; .*`5 ms`"),
        ("delay: 200 ms", "delay is 200 ms"),
        ("delay: -1 ms", "delay is -1 ms"),
        ("delay: .nan", "delay is .nan"),
        ("delay: [1, 2]", "delay is a list"),
        ("rate_lag: 4 Hz", "rate_lag is 4 Hz.*s or ms"),
        ("pitch_offset: 2", "pitch_offset is 2; .*deg"),
        ("rate: 1 ms", "rate is 1 ms.*Hz"),
        ("rate: 1,000", "rate is 1,000"),
        ("rate: 1.000", "rate is 1.000.*thousands"),
        ("dealy: 0.005", "did you mean delay"),
        ("delay: 0\ndelay: 0", "delay is given twice"),
        ("format_version: 2", "format_version is 2.*newer release"),
        ("# Nothing yet\n", "is empty"),
    ],
)
def test_a_mistake_is_named_with_its_key(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=f"hardware.yaml.*{message}"):
        load_hardware(path)


@pytest.mark.parametrize("wrong", [{"delay": 5}, {"rate": math.nan}, {"pitch_offset": None}])
def test_a_wrong_field_is_refused_in_python_too(wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))} is"):
        Hardware(**wrong)


def test_what_is_saved_loads_exactly_and_may_be_saved_over(path):
    for hardware in (Hardware(), Hardware(np.float64(1) / 300, 1e-5, -0.012, 1000), Hardware(0.0)):
        save_hardware(hardware, path)
        assert load_hardware(path) == hardware


def test_saving_replaces_a_typed_hardware_file_but_a_config_only_by_force(path):
    path.write_text("# Measured\nformat_version: 1\n\nrate_lag: 4 ms\n")
    save_hardware(Hardware(), path)
    config = "format_version: 1\nrobot:\n  urdf: rabbit\ntolerances:\n  delay: 0.001\n"
    path.write_text(config)
    with pytest.raises(InputError, match="is not a hardware file"):
        save_hardware(Hardware(), path)
    assert path.read_text() == config
    save_hardware(Hardware(), path, force=True)
    assert load_hardware(path) == Hardware()


def test_the_manual_has_every_key_and_an_example_that_loads(path):
    assert all(f"| `{key.name}` |" in MANUAL for key in fields(Hardware))
    path.write_text(re.search("```yaml\n(.*?)```", MANUAL, re.DOTALL)[1])
    assert load_hardware(path).delay == 0.005
