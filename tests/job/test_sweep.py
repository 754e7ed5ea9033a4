import re
import tomllib

import pytest

from flexmpi.errors import InputError
from flexmpi.job.read import load_job, with_overrides

JOB = """
model = { preset = "cuo2" }
grid = { mesh = [4, 4], beta = 8 }
channels = [{ kind = "density", q = [0.25, 0] }]
[sweep]
model.filling = [1.1, 1.2]
"""


def load(lines="", overrides=()):
    return load_job(tomllib.loads(JOB + lines), overrides)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("{ from = 0.1, to = 0.45, step = 0.1 }", (0.1, 0.2, 0.3, 0.4)),
        ("{ from = 0.3, to = 0.1, step = -0.1 }", (0.3, 0.2, 0.1)),
        ("{ from = 0.1, to = 0.7, count = 4 }", (0.1, 0.3, 0.5, 0.7)),
        ('{ from = 2, to = 16, count = 4, scale = "log" }', (2, 4, 8, 16)),
        ('{ from = "30K", to = "50 K", step = "10 K" }', ("30 K", "40 K", "50 K")),
        ('["1/512", 0.5]', ("1/512", 0.5)),
    ],
)
def test_ranges_give_clean_numbers(written, values):
    assert repr(load(f"grid.temperature = {written}").sweep.axes["grid.temperature"]) == repr(values)


def test_axes_are_dotted_keys_however_they_are_written():
    job = load(
        'Command = "TC"\n"Model.parameters.u_pd" = [0, 1]\nchannels.0.count = [1, 2]',
        ["sweep.grid.mesh=[[8,8]]"],
    )
    assert job.sweep.command == "tc"
    assert list(job.sweep.axes) == ["model.filling", "model.parameters.U_pd", "channels.0.count", "grid.mesh"]
    point = with_overrides(
        job, {"sweep": None, **{key: values[-1] for key, values in job.sweep.axes.items()}}
    )
    assert (point.sweep, point.model.filling, point.grid.mesh) == (None, 1.2, (8, 8, 1))


def test_a_range_can_be_overridden_in_part():
    job = load("grid.beta = { from = 2, to = 6, step = 1 }", ["sweep.grid.beta.step=2"])
    assert job.sweep.axes["grid.beta"] == (2, 4, 6)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("grid.mesh = [[4, 4], [6, 6]]", "(in the sweep, at model.filling = 1.1, grid.mesh = [6, 6])"),
        ("model.parameters.U_px = [1]", "unknown key"),
        ("filling = [1]", 'did you mean "model.filling"?'),
        ("grid.beta = []", "expected a list"),
        ("grid.beta = [1, 1]", "twice"),
        ("grid.beta = [1]\ngrid.temperature = [1]", "not both"),
        ("grid.beta = { from = 1, to = 2, step = -1 }", "does not lead"),
        ("grid.beta = { from = 1, to = 2 }", "either a step or a count"),
        ("grid.beta = { from = 1, to = 2, step = 1e-300 }", "more than the limit"),
        ("grid.beta = { from = 1, to = 2, count = 6000 }", "12,000 points"),
        ('grid.temperature = { from = "1 K", to = 2, count = 2 }', "same unit"),
    ],
)
def test_every_point_is_validated(lines, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load(lines)
    assert "\n" not in str(refusal.value)
