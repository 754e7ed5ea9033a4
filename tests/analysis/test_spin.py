"""What a stored result with spin terms gives."""

import numpy as np
import pytest
from scipy.special import expit

import flexmpi
from tests.dense.cluster import PAULI
from tests.small_job import shared
from tests.solving import on_one_and_three_ranks
from tests.spin_models import HUND, L_DOT_S, LAYER, MODELS, RASHBA, SQUARE, T2G, job, listed


@on_one_and_three_ranks
@pytest.mark.parametrize("compact", [False, True])
def test_the_spin_tensor_of_free_particles_is_lindhards(compact, team, tmp_path, _):
    table = listed(T2G, LAYER, **L_DOT_S, u=0, zeeman=[0.2, 0, 0])
    result = flexmpi.run(job(table, output={"compact": compact}), shared(team, tmp_path))
    k, q = result.k.reshape(-1, 3), np.array([1 / 3, 1 / 6, 0])
    (e, u), (e_q, u_q) = (np.linalg.eigh(result.model.bloch_hamiltonian(x)) for x in (k, k + q))
    f, f_q = (expit((result.mu - x) / result.temperature) for x in (e[:, None], e_q[:, :, None]))
    weight = (f - f_q) / (e_q[:, :, None] - e[:, None] - 2j * np.pi * result.temperature)
    elements = np.einsum(
        "kasn,ist,katm->kiamn", u.conj().reshape(-1, 3, 2, 6), PAULI, u_q.reshape(-1, 3, 2, 6)
    )
    lindhard = np.einsum("kmn,kiamn,kjbmn->ijab", weight, elements, elements.conj()) / len(k)
    assert result.spin_tensor(1, q=q) == pytest.approx(lindhard, abs=1e-7)
    assert result.susceptibility("spin", 1, q=q) == pytest.approx(np.trace(lindhard) / 3, abs=1e-7)


def test_a_vanishing_field_gives_the_susceptibilities_without_one(tmp_path):
    asked = {"kind": "particle-hole", "q": [0.5, 0], "susceptibility": True}
    plain, weak = (
        flexmpi.run(
            job(
                listed(T2G, LAYER, **HUND, zeeman=[0, h, 0]), asked, grid={"mesh": [2, 2], "temperature": 0.5}
            ),
            tmp_path / str(h),
        )
        for h in (0, 1e-7)
    )
    assert weak.model.has_spin and not plain.model.has_spin
    for kind in ("bare", "spin", "charge"):
        assert weak.susceptibility(kind, [0, 2]) == pytest.approx(
            plain.susceptibility(kind, [0, 2]), abs=1e-5
        )
    assert weak.spin_tensor() == pytest.approx(plain.spin_tensor(), abs=1e-5)
    assert weak.channels[0].susceptibility_tensor == pytest.approx(
        plain.channels[0].susceptibility_tensor, abs=1e-4
    )
    assert sum(x.line_weight.sum() for x in weak.fermi_surface()) == pytest.approx(
        sum(x.line_weight.sum() for x in plain.fermi_surface()), rel=1e-3
    )


def test_the_rashba_spin_texture_is_along_the_spin_orbit_field(tmp_path):
    result = flexmpi.run(job(listed("s", SQUARE + RASHBA, u=0)), tmp_path)
    for sheet in result.fermi_surface():
        sines = np.sin(2 * np.pi * sheet.k)
        field = np.c_[-sines[:, 1], sines[:, 0], 0 * sines[:, 0]]
        assert sheet.spin == pytest.approx(
            (2 * sheet.band - 1) * field / np.linalg.norm(field, axis=1, keepdims=True), abs=1e-6
        )
    with result.grids.file.opened() as file:
        assert file["quasiparticles/spin"][()] == pytest.approx(
            result.quasiparticles().spin.reshape(-1, 2, 3), abs=1e-7
        )


def test_a_pair_has_its_weights_and_its_gap(tmp_path):
    result = flexmpi.run(
        job(MODELS["Rashba"][0], {"kind": "singlet", "parity": "even"}, temperature=0.15), tmp_path
    )
    (state,) = result.channels[0].states
    squares = (np.abs(state.pauli_parts([0, -1])) ** 2).reshape(4, -1).sum(axis=1)
    assert [state.summary["singlet_weight"], *state.summary["d_weights"]] == pytest.approx(
        squares / squares.sum()
    )
    # In the two helicity bands it is the singlet less and plus the triplet.
    singlet, *d = state.pauli_parts()[..., 0, 0]
    expected = singlet[1, 2] + np.array(d)[:, 1, 2] @ result.quasiparticles().spin[1, 2].T
    assert state.in_band_basis()[1, 2] == pytest.approx(expected, abs=1e-6)


def test_a_sweep_passes_from_no_field_to_one_and_its_figures_are_drawn(tmp_path):
    table, asked = (
        {"preset": "hubbard", "filling": 0.7, "zeeman": [0, 0, 0]},
        {"kind": "singlet", "parity": "even"},
    )
    sweep = {"command": "run", "model.zeeman.2": [0, 0.1, 0.2]}
    rows = flexmpi.sweep(job(table, asked, sweep=sweep), tmp_path)
    assert rows[0]["real"] > rows[1]["real"] > rows[2]["real"] and all(0 < row["stoner"] < 1 for row in rows)
    alone = flexmpi.run(job(table | {"zeeman": [0, 0, 0.1]}, asked), tmp_path / "alone")
    assert rows[1]["real"] == pytest.approx(alone.channels[0].eigenvalues[0].real, abs=1e-5)
    for name in (
        "spin_texture",
        "spin_tensor",
        "bands",
        "self_energy",
        "singlet0_state0_zone",
        "singlet0_state0_fermi_surface",
    ):
        assert flexmpi.figure(alone, name).axes
