"""The frequency basis on a single pole, where everything is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.frequencies.basis import Basis, both_signs, interpolation, octave_for
from flexmpi.frequencies.tables import basis_tables
from flexmpi.parallel.team import Team


@settings(max_examples=30)
@given(beta=st.sampled_from([2.0, 37.0, 1024.0]), energy=st.floats(-20, 20))
def test_a_single_pole(beta, energy):
    basis = Basis.covering(beta, 20, 1e-8, Team())
    g = 1 / (1j * basis.fermions.omega - energy)
    times = beta * basis_tables(octave_for(beta, 20), 1e-8)["times"][::2]
    after, before = (-np.exp(-energy * t - np.logaddexp(0, -beta * energy)) for t in (times, beta - times))
    there, back = basis.fermions.to_time.both, basis.fermions.from_time.both
    assert 2 * g.real @ there[0] + 2 * g.imag @ there[1] == pytest.approx(after, abs=1e-6)
    assert (after - before) @ back[0] + 1j * (after + before) @ back[1] == pytest.approx(g, abs=1e-7 * beta)
    assert g.real @ basis.sum_weights == pytest.approx(-np.tanh(beta * energy / 2) / 2, abs=1e-6)
    known, wanted = both_signs(basis.fermions.omega), (2 * np.array([-50, 7, 33, 10**6]) + 1) * np.pi / beta
    found = 1 / (1j * known - energy) @ interpolation(basis.poles, known, wanted)
    assert found == pytest.approx(1 / (1j * wanted - energy), abs=1e-7 * beta)
