import contextlib
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.errors import InputError
from flexmpi.job.build import JOB_KEYS
from flexmpi.job.channels import CHANNEL_KEYS
from flexmpi.job.model_table import MODEL_KEYS
from flexmpi.job.read import load_job
from flexmpi.model import limits

JOB = {
    "model": {
        "orbitals": ["a", "b"],
        "filling": 1,
        "hoppings": [{"orbitals": ["a", "b"], "cell": [1, 0], "value": -1}],
        "kanamori": [{"orbitals": ["a", "b"], "U": 2}],
    },
    "grid": {"mesh": [16, 16], "temperature": 0.1},
    "channels": [{"kind": "density"}],
}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("grid.temprature=1", 'grid.temprature: unknown key; did you mean "temperature"?'),
        ("model.filling= ; model.fillin=1", 'model.fillin: unknown key; did you mean "filling"?'),
        ("model.beta=1", "it belongs at grid.beta"),
        ("model.filling=4", "model.filling: 4 is impossible"),
        ("model.filling=0", "model.filling: 0 is impossible"),
        ("model.filling=1,16", "a comma is ambiguous"),
        ("model.filling=true", "expected a number"),
        ("model={preset=cuo, filling=1}; grid.temperature=29K", 'did you mean "cuo2"?'),
        ("model={preset=hubbard, filling=1, parameters={tprime=1}}", 'did you mean "t_prime"?'),
        ("model={preset=cuo2, filling=1, orbitals=[a]}", "cannot be combined with a preset"),
        ("model.energy_unit=1.3", "needs its unit"),
        ("model.double_counting=[1]", "model.double_counting: expected a list of length 2"),
        ("model.lattice=[[1,0],[2,0]]", "not independent"),
        ("model.characters=[s,dxzz]", 'did you mean "dxz"?'),
        ("model.orbitals=[a,a]", 'names "a" twice'),
        ("model.hoppings.0.orbitals=[a,c]", 'there is no orbital "c"'),
        ("model.hoppings.1={orbitals=[a,a], value=[1,1]}", "must be real"),
        (
            "model.hoppings.1={orbitals=[a,a], cell=[1], value=1}",
            "hoppings.1.cell: expected a list of length 2",
        ),
        ("model.kanamori.0.J=nan", "model.kanamori.0.J: NaN is not finite"),
        ("grid.temperature=-1", "grid.temperature: must be positive"),
        ("grid.temperature=1/0", "not finite"),
        ("grid.temperature=29 K", "needs the unit of the model"),
        ("grid.temperature=29 F", "unknown unit"),
        ("grid.temperature=300 °K", 'unknown unit, "°K"; use eV, meV or K'),
        ("grid.temperature=meV", "is a unit without a number"),
        ("model.energy_unit=eV.", '"eV." is an unknown unit'),
        ("model.kanamori.0.U=1.3 eV.", 'unknown unit, "eV."'),
        ("model.kanamori.0.U=2 * 1.3 eV", "has a unit inside arithmetic"),
        ("model.layer_spacing=3.8 Å.", 'unknown unit, "Å."; use A, nm'),
        ("grid={mesh=[4,4], beta=1, temperature=1}", "not both"),
        ("grid.mesh=[4,4,4]", "dimension 2"),
        ("grid.mesh=[4.5,4]", "whole number"),
        ("grid.mesh=[60000,60000]", "more than the limit"),
        ("grid.mesh", "KEY=VALUE"),
        ("channels.3.count=1", "not an index"),
        (
            "channels.0.kind=density; channels.0.q=[0.5,0.45]",
            'the nearest points are ["1/2", "7/16"], ["1/2", "1/2"]',
        ),
        ("channels.0.q=[pi,pi]", "(π, π) is [0.5, 0.5]"),
        ("channels.0.path=[[0,0],[0.5,0]]", 'needs q = "scan"'),
        ("channels.0.q=scan; channels.0.patch=[[0.01,0],[0.02,0]]", "holds no point"),
        ("channels.0.total_frequency=1", "needs a cutoff"),
        ("channels.0.cutoff=0.1", "below the first Matsubara frequency"),
        ("channels.0.cutoff={fluctuating=1}", "cutoff.instantaneous: is missing"),
        ("channels.0={kind=singlet, vertex=conserving}", "for density and magnetic"),
        ("channels.0.vertex=conserving; channels.0.cutoff=5", "cannot be combined with a cutoff"),
        ("channels.0.vertex=conserving; solver.method=RPA", 'cannot be "rpa"'),
        ("channels.0.susceptibility=true; channels.0.q=scan", "not a scan"),
        ("channels.0.susceptibility=true; channels.0.max_displacement=0", "with max_displacement"),
        ("tc.precision=2", "tc.precision: must be from"),
    ],
)
def test_one_mistake_gives_one_line(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load_job(JOB, overrides.split(";"))
    assert "\n" not in str(refusal.value)


def test_all_problems_come_together():
    keys = ["model.filling", "grid.temperature", "solver.tolerance", "channels.0.count", "tc.floor"]
    with pytest.raises(InputError, match="5 problems") as refusal:
        load_job(JOB, dict.fromkeys(keys, -1))
    assert [line.split(":")[0].strip() for line in str(refusal.value).splitlines()[1:]] == keys


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"[grid]\ntemperature = 1/512", "(?s)line 2.*in quotes"),
        (b"[model]\nfilling = 1,16", "decimal point"),
        (b"[grid]\nmesh = [4]\nMesh = [8]", "grid.mesh: is given twice"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0", "not a text file"),
        (b"{value = 1}," * (limits.TERMS + 1), "limit of 100,000 terms"),
        (b" " * (limits.JOB_BYTES + 1), "larger than the limit"),
    ],
    ids=range(8),
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "job.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_job(tmp_path / "job.toml")


def test_a_folder_or_a_missing_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.toml"):
        with pytest.raises(InputError, match="cannot read"):
            load_job(path)


KEYS = [
    *JOB_KEYS,
    *(f"model.{key}" for key in MODEL_KEYS if key != "wannier90"),
    *(f"channels.0.{key}" for key in CHANNEL_KEYS),
    *(f"model.hoppings.0.{key}" for key in ("orbitals", "cell", "shell", "value")),
    *(f"sweep.model.filling.{key}" for key in ("from", "to", "step")),
    *(
        "grid.mesh",
        "grid.beta",
        "model.kanamori.0.orbitals",
        "sweep.grid.mesh",
        "sweep.channels",
        "sweep.model",
    ),
]
WORDS = st.sampled_from(["scan", "a", "cuo2", "1/3", "2 eV", "", "from", "to", "step", "count", "value"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 4) | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=3))
def test_any_value_is_refused_or_gives_a_storable_job(changes):
    with contextlib.suppress(InputError):
        job = load_job(JOB, changes)
        assert load_job(json.loads(json.dumps(job.document, allow_nan=False))) == job
