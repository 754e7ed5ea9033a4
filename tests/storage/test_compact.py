"""Results that keep only the irreducible zone."""

import zlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexmpi
from flexmpi.storage import stretches
from flexmpi.storage.fields import rows_of
from flexmpi.storage.sealed import open_to_read
from tests.small_job import shared
from tests.solving import JOBS, on_one_and_three_ranks

CHANNELS = [
    {"kind": "triplet", "count": 3, "left": True},
    {
        "kind": "density",
        "q": [0.5, 0.5],
        "cutoff": {"fluctuating": 4, "instantaneous": 9},
        "total_frequency": 1,
    },
]
P_ORBITALS = {
    "orbitals": ["x", "y"],
    "characters": ["px", "py"],
    "lattice": [[1, 0], [-0.5, 0.75**0.5]],
    "filling": 1.3,
    "kanamori": [{"orbitals": ["x", "y"], "U": 2, "J": 0.3}],
    "hoppings": [
        {"orbitals": [a, b], "cell": cell, "value": 1.3 * bond[i] * bond[j] - 0.3 * (a == b)}
        for cell, bond in (([1, 0], (1, 0)), ([0, 1], (-0.5, 0.75**0.5)), ([1, 1], (0.5, 0.75**0.5)))
        for i, a in enumerate("xy")
        for j, b in enumerate("xy")
    ],
}


def job(model, *changes):
    return flexmpi.load_job(
        {"model": model, "grid": {"mesh": [6, 6], "temperature": 0.3}, "channels": CHANNELS}, changes
    )


@on_one_and_three_ranks
@pytest.mark.parametrize("model", [{"preset": "cuo2", "filling": 1.1}, P_ORBITALS], ids=["shifts", "mixing"])
def test_the_reader_unfolds_what_the_usual_form_holds(model, team, tmp_path, _):
    out = shared(team, tmp_path)
    whole, compact = (flexmpi.run(job(model, f"output.compact={x}"), out / x) for x in ("false", "true"))
    with open_to_read(whole.path) as usual, open_to_read(compact.path) as small:
        names = []
        small.visititems(lambda name, item: names.append(name) if "shape" in item.attrs else None)
        assert len(names) > 12 and (usual.attrs["format"], small.attrs["format"]) == (1, 2)
        for name in names:
            assert rows_of(small[name], np.arange(36)) == pytest.approx(usual[name][()], abs=1e-9), name
    assert compact.susceptibility("spin", 3) == pytest.approx(whole.susceptibility("spin", 3))
    first = [x.channels[0].states[0].in_real_space([-2, 5], left=True) for x in (compact, whole)]
    assert first[0] == pytest.approx(first[1])


def test_orbitals_that_mix_give_what_the_whole_zone_gives():
    folded, plain = (flexmpi.run(job(P_ORBITALS, f"solver.symmetry={x}")) for x in ("true", "false"))
    assert folded.summary["channels"][0]["group"] == "D6h"
    assert folded.self_energy([0, 4]) == pytest.approx(plain.self_energy([0, 4]), abs=1e-6)
    assert folded.susceptibility("spin") == pytest.approx(plain.susceptibility("spin"), abs=1e-6)
    for ours, theirs in zip(folded.channels, plain.channels, strict=True):
        assert ours.eigenvalues == pytest.approx(theirs.eigenvalues, abs=1e-6)
        assert [x.symmetry for x in ours.states] == [x.symmetry for x in theirs.states]


def test_it_is_smaller_and_seeds_and_resumes_like_the_other(tmp_path):
    changes = ["grid.mesh=[24,24]", "grid.beta=8", "channels.0.count=1"]
    whole = flexmpi.run(flexmpi.load_job(JOBS / "cuo2.toml", changes), tmp_path / "whole")
    changes.append("output.compact=true")
    flexmpi.run(flexmpi.load_job(JOBS / "cuo2.toml", [*changes, "channels="]), tmp_path / "small")
    small = flexmpi.run(flexmpi.load_job(JOBS / "cuo2.toml", changes), tmp_path / "small")
    assert small.path.stat().st_size < whole.path.stat().st_size / 4
    assert small.channels[0].eigenvalues == pytest.approx(whole.channels[0].eigenvalues, abs=1e-6)


@settings(max_examples=20)
@given(size=st.integers(0, 5000), start=st.integers(0, 600), ranks=st.integers(1, 5))
def test_the_checksums_of_stretches_make_that_of_the_file(tmp_path_factory, size, start, ranks):
    path, content = tmp_path_factory.mktemp("x") / "file", np.random.default_rng(size).bytes(size)
    path.write_bytes(content)
    cuts = np.linspace(min(start, size), size, ranks + 1).astype(int).tolist()
    total = 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stretches, "_BLOCK", 700)
        for first, last in pairwise(cuts):
            written = np.frombuffer(content[first:last], np.uint8)
            total ^= stretches.share_of_checksum(stretches.stretches_of_array(written, first), size)
        assert total == stretches.checksum_of_file(path, start) == zlib.crc32(content[start:])
