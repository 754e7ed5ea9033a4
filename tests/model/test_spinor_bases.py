"""One crystal, written with its functions in other orders, axes and phases, has to come back as itself."""

import re
import shutil

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

import flexmpi
from flexmpi.model.wannier.projections import each_spin
from flexmpi.model.wannier.side_files import read_win
from tests.model import wannier90_x
from tests.model.spinor_files import FORMS, NAMES, Crystal, site_by_site, spinors_along, warnings_of

EXACT = 1e-7  # the files have ten decimals
MAGNETS = {"none": 0.0, "along z": [0, 0, 0.15], "slanted": [0.1, -0.05, 0.08]}
any_magnet = pytest.mark.parametrize("exchange", MAGNETS.values(), ids=MAGNETS)


def written(vector):
    return ",".join(f"{x:.12f}" for x in vector)


@pytest.mark.parametrize("sizes", [(3, 2), (2, 1, 3), (3, 3)])
@pytest.mark.parametrize("with_win", [False, True])
@any_magnet
def test_blocks_site_by_site_are_found(sizes, with_win, exchange, tmp_path):
    crystal = Crystal.drawn(1, sizes, exchange=exchange)
    if with_win:
        crystal.write_win(tmp_path / "m.win", crystal.shapes(), "spinors = true")
    job = crystal.load(crystal.write(tmp_path / "m_hr.dat", site_by_site(sizes)), spinors=True)
    assert crystal.distance(job) < EXACT
    assert job.model.characters == (tuple(x for size in sizes for x in NAMES[:size]) if with_win else None)


@pytest.mark.parametrize("seed", range(6))
def test_a_shuffled_file_is_refused_or_doubted_until_its_order_is_given(seed, tmp_path):
    crystal, order = Crystal.drawn(seed), np.random.default_rng(seed).permutation(10)
    file = crystal.write(tmp_path / "m_hr.dat", order)
    try:
        assert warnings_of(crystal.load(file, spinors=True))
    except flexmpi.InputError as error:
        assert "the two functions of each orbital" in str(error)
    job = crystal.load(file, spinors=(np.argsort(order).reshape(-1, 2) + 1).tolist())
    assert crystal.distance(job) < EXACT and not warnings_of(job)


def test_a_bilayer_whose_layer_would_become_the_spin_is_refused(tmp_path):
    bilayer = Crystal.bilayer()
    with pytest.raises(flexmpi.InputError, match="Kramers pairs.*break time reversal"):
        bilayer.load(bilayer.write(tmp_path / "m_hr.dat", [0, 2, 3, 1, 4, 6, 7, 5]), spinors=True)


def test_an_antiferromagnet_may_have_kramers_pairs_without_time_reversal(tmp_path):
    bilayer = Crystal.bilayer(staggered=0.2)
    file = bilayer.write(tmp_path / "m_hr.dat", range(8))
    guessed, given = (bilayer.load(file, spinors=x) for x in (True, "interleaved"))
    assert bilayer.distance(guessed) < EXACT and "antiferromagnet" in str(warnings_of(guessed))
    assert not warnings_of(given)


@pytest.mark.parametrize("seed", range(4))
@any_magnet
def test_projections_give_the_order_and_the_axis_of_each_spin(seed, exchange, tmp_path):
    crystal, random = Crystal.drawn(seed, exchange=exchange), np.random.default_rng(seed)
    axes = random.normal(size=(5, 3))
    order = random.permutation(10)
    ranks = list(dict.fromkeys(order // 2))  # the orbitals count in the order in which they first appear
    order = [2 * ranks.index(n // 2) + n % 2 for n in order]
    lines = [f"{crystal.shapes()[n // 2]}({'ud'[n % 2]})[{written(axes[n // 2])}]" for n in order]
    crystal.write_win(tmp_path / "m.win", lines, "spinors = true")
    functions = block_diag(*map(spinors_along, axes))[:, order]
    job = crystal.load(crystal.write(tmp_path / "m_hr.dat", functions))
    assert crystal.distance(job) < EXACT and not warnings_of(job)

    # Another program would give the spinors other phases.
    job = crystal.load(crystal.write(tmp_path / "m_hr.dat", functions * np.exp(6j * random.random(10))))
    assert crystal.distance_in_effect(job) < 10 * EXACT and not warnings_of(job)


@pytest.mark.parametrize(
    ("lines", "setting", "functions"),
    [
        (["A0:dxz;dyz(d)", "A0:dxz;dyz(u)"], "", [1, 3, 0, 2]),
        (["A0:dxz;dyz[0,0,-1]"], "", [1, 0, 3, 2]),
        (["A0:dxz;dyz(u)", "A0:dxz;dyz(u)[0,0,-1]"], "", [0, 2, 1, 3]),
        (["A0:s;dxz;dyz(u,d)"], "select_projections = 4, 5-6 3", [1, 2, 3, 0]),
        (["A0:dxz;dyz", "A0:dxz;dyz"], "", [0, 2, 1, 3]),
    ],
)
def test_ways_to_list_the_spins(lines, setting, functions, tmp_path):
    crystal = Crystal.drawn(3, (2,), exchange=[0.1, 0.05, 0.1])
    crystal.write_win(tmp_path / "m.win", lines, "spinors = true", setting)
    job = crystal.load(crystal.write(tmp_path / "m_hr.dat", functions))
    assert crystal.distance(job) < EXACT and not warnings_of(job)


def test_projections_that_cannot_be_followed(tmp_path):
    crystal = Crystal.drawn(3, (2,))
    file = crystal.write(tmp_path / "m_hr.dat", range(4))

    def load(*lines, **keys):
        crystal.write_win(tmp_path / "m.win", lines, "spinors = true")
        return crystal.load(file, **keys)

    with pytest.raises(flexmpi.InputError, match=r"function 1 \(dxz\) has no partner"):
        load("A0:dxz(u)[1,0,0]", "A0:dxz(d)", "A0:dyz")
    with pytest.raises(flexmpi.InputError, match='contradicts the .win.*"blocks"'):
        load("A0:dxz;dyz(u)", "A0:dxz;dyz(d)", spinors="interleaved")
    with pytest.raises(flexmpi.InputError, match="each of the 4 functions"):
        load("A0:dxz;dyz", spinors=[[1, 2], [2, 3]])
    assert "cannot be matched" in str(warnings_of(load("random", "A0:dxz[1,0,0]")))


@pytest.mark.skipif(not shutil.which("wannier90.x"), reason="wannier90.x is not installed")
def test_spins_and_axes_are_read_as_wannier90_does(tmp_path):
    block = "N: dxy;px(d)[1,1,0]\nB: dxz :z=0,1,0:x=0,0,1 [0,-1,1]\nN: px;dxy (u) [1,1,0]\nB:py(u,d):z=1,0,0"
    text = wannier90_x.WIN.format(unit="ang", projections=block, kpoints="0 0 0\n.5 0 0\n0 .5 0\n.5 .5 0")
    nnkp = wannier90_x.prepare(tmp_path, text.replace("num_wann 2", "num_wann 8\nspinors = t"))
    listed = re.search(r"begin spinor_projections(.*)end spinor_projections", nnkp, re.DOTALL)[1]
    rows = np.array(listed.split()[1:], float).reshape(8, -1)
    found = each_spin(read_win(tmp_path / "bn.win").projections)
    assert [x.degree for x in found] == rows[:, 3].tolist()
    assert np.array([x.axes[:, [2, 0]].T.ravel() for x in found]) == pytest.approx(rows[:, 6:12])
    assert [{"u": 1, "d": -1}[x.spins] for x in found] == rows[:, 13].tolist()
    directions = rows[:, 14:] / np.linalg.norm(rows[:, 14:], axis=1, keepdims=True)
    assert np.array([x.spin_axis for x in found]) == pytest.approx(directions)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["any", "powers of i", "of whole orbitals"])
@any_magnet
def test_phases_of_spinors_are_removed(seed, kind, exchange, tmp_path):
    crystal, random = Crystal.drawn(seed, exchange=exchange), np.random.default_rng(seed)
    phases = {
        "any": np.exp(6j * random.random(10)),
        "powers of i": 1j ** random.integers(4, size=10),
        "of whole orbitals": np.exp(6j * random.random(5)).repeat(2),
    }[kind]
    job = crystal.load(crystal.write(tmp_path / "m_hr.dat", np.diag(phases)), spinors="interleaved")
    assert crystal.distance_in_effect(job) < 10 * EXACT and not warnings_of(job)


def test_phases_leave_the_stoner_factor_alone(tmp_path):
    crystal = Crystal.drawn(5, (3,))
    bases = {"plain": np.eye(6), "phased": np.diag(np.exp(1j * np.arange(6) ** 2))}
    plain, phased = (
        flexmpi.run(crystal.load(crystal.write(tmp_path / f"{name}_hr.dat", basis), spinors=True)).stoner
        for name, basis in bases.items()
    )
    assert phased == pytest.approx(plain, abs=1e-7)


@pytest.mark.parametrize("noise", [0, 2e-4])
def test_phases_of_orbitals_are_removed(noise, tmp_path):
    crystal = Crystal.drawn(6, spin_orbit=0)
    file = crystal.write(tmp_path / "m_hr.dat", np.diag(np.exp(1j * np.arange(10) ** 2))[:, ::2], noise)
    job = crystal.load(file)
    assert crystal.distance_in_effect(job) < EXACT + 20 * noise and not warnings_of(job)
    slater = {"characters": [*NAMES, *NAMES[:2]], "slater": [{"orbitals": ["w1", "w2", "w3"], "U": 1}]}
    assert "signs open" in str(warnings_of(crystal.load(file, **slater)))


def test_what_phases_cannot_mend_is_doubted(tmp_path):
    crystal = Crystal.drawn(7, (2,), spin_orbit=0)
    complex_harmonics = np.kron([[1, 1], [1j, -1j]], [[1], [0]]) / 2**0.5
    job = crystal.load(crystal.write(tmp_path / "mixed_hr.dat", complex_harmonics))
    assert "w1 and w2 are complex" in str(warnings_of(job))

    # These keep time reversal, so the hoppings might truly turn the spin.
    opposite = np.diag(np.exp(0.3j * np.array([0, 0, 1, -1])))
    job = crystal.load(crystal.write(tmp_path / "turned_hr.dat", opposite), spinors="interleaved")
    assert "opposite phases" in str(warnings_of(job))


def test_a_flux_is_no_phase(tmp_path):
    crystal = Crystal.drawn(8, (1, 1, 1), spin_orbit=0)
    crystal.h_rij[:, :2, 2:4] *= np.exp(0.4j)
    crystal.h_rij[:, 2:4, :2] *= np.exp(-0.4j)
    assert crystal.distance(crystal.load(crystal.write(tmp_path / "m_hr.dat", [0, 2, 4]))) < EXACT


@pytest.mark.parametrize("told_by", ["projections", "centres", "hoppings"])
def test_a_run_for_each_spin_in_different_orders(told_by, tmp_path):
    sizes = (1, 1, 1) if told_by == "centres" else (3, 2)
    crystal = Crystal.drawn(9, sizes, spin_orbit=0, exchange=[0, 0, 0.2])
    numbers = np.arange(sum(sizes))
    files = []
    for spin, orbitals in enumerate([numbers, np.roll(numbers, 2)]):
        files.append(crystal.write(tmp_path / f"{spin}_hr.dat", 2 * orbitals + spin))
        lines = [crystal.shapes()[a] for a in orbitals] if told_by == "projections" else ["random"]
        crystal.write_win(tmp_path / f"{spin}.win", lines)
        if told_by == "centres":
            (tmp_path / f"{spin}_centres.xyz").write_text(
                "3\n\n" + "".join(f"X 0 0 {3 * a}\n" for a in orbitals)
            )
    job = crystal.load(files)
    assert crystal.distance(job) < EXACT
    assert bool(warnings_of(job)) == (told_by == "hoppings")


def test_the_sites_of_an_antiferromagnet_keep_their_spins(tmp_path):
    bilayer = Crystal.bilayer(spin_orbit=0, staggered=0.2)
    job = bilayer.load([bilayer.write(tmp_path / f"{s}_hr.dat", range(s, 8, 2)) for s in (0, 1)])
    assert bilayer.distance(job) < EXACT and not warnings_of(job)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("characters", [None, NAMES * 2])
@pytest.mark.parametrize("spin_axis", [None, np.array([1.0, -2, 0.5])])
def test_spin_orbit_coupling_follows_the_local_axes(seed, characters, spin_axis, tmp_path):
    bare = Crystal.drawn(seed, (3, 3), spin_orbit=0)
    frames = Rotation.random(2, random_state=seed).as_matrix()
    coupled = Crystal((3, 3), bare.h_rij.copy())
    for site, frame in enumerate(frames):
        coupled.add_spin_orbit(site, 0.3, frame @ FORMS @ frame.T)
    lines = [f"A{n}:dxz;dyz;dxy:z={written(x[:, 2])}:x={written(x[:, 0])}" for n, x in enumerate(frames)]
    if spin_axis is None:
        bare.write_win(tmp_path / "m.win", lines)
        file = bare.write(tmp_path / "m_hr.dat", range(0, 12, 2))
    else:
        bare.write_win(tmp_path / "m.win", [f"{x}[{written(spin_axis)}]" for x in lines], "spinors = true")
        file = bare.write(tmp_path / "m_hr.dat", np.kron(np.eye(6), spinors_along(spin_axis)))
    terms = [{"orbitals": [f"w{a + 1}" for a in own], "value": 0.3} for own in bare.sites]
    job = bare.load(file, spin_orbit=terms, characters=characters)
    assert coupled.distance(job) < EXACT and not warnings_of(job)


def test_characters_in_the_cartesian_axes_and_wrong_ones(tmp_path):
    """Turned by a quarter about z, dxz is dyz, dyz is -dxz, and dxy is -dxy."""
    crystal = Crystal.drawn(4, (3,), spin_orbit=0)
    crystal.write_win(tmp_path / "m.win", ["A0:dxz;dyz;dxy:x=0,1,0"])
    file = crystal.write(tmp_path / "m_hr.dat", [0, 2, 4])
    site = {"orbitals": ["w1", "w2", "w3"]}
    terms = {"spin_orbit": [site | {"value": 0.3}], "slater": [site | {"U": 1, "J": 0.2}], "kanamori": []}
    plain, cartesian, wrong = (
        crystal.load(file, characters=x, **terms)
        for x in (None, ["dyz", "dxz", "dxy"], ["dxy", "dyz", "dxz"])
    )
    assert cartesian.model.parts == plain.model.parts and not warnings_of(cartesian)
    assert "its projection is dxz in local axes" in str(warnings_of(wrong))
    upright = crystal.load(crystal.write(tmp_path / "other_hr.dat", [0, 2, 4]), characters=NAMES, **terms)
    assert plain.model.interaction == pytest.approx(upright.model.interaction)
