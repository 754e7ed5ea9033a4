"""Every documented member of a result, read into plain data. answers.json holds what release 1 gave."""

import numpy as np


def plain(x):
    """The shape of an array, and a few of its values."""
    x = np.asarray(x, complex)
    some = x.ravel()[:: max(1, x.size // 13)]
    return [*x.shape, *some.real.tolist(), *some.imag.tolist()]


def of_state(state, *, left=False):
    found = {
        "value": plain(state.value),
        "converged": state.residual < 1e-5,
        "names": [state.symmetry, state.name],
        "even_weight": plain(state.even_weight),
        "in_momentum_space": plain(state.in_momentum_space(range(-2, 3))),
        "in_real_space": plain(state.in_real_space(0, left=False)),
    }
    if left:
        found["left"] = plain(state.in_momentum_space(1, left=True)) + plain(
            state.in_real_space(0, left=True)
        )
    return found


def of_normal_state(result):
    path = result.k_path([[0, 0], [0.5, 0], [0.5, 0.5]])
    line, dressed = result.k_path(on_mesh=True), result.quasiparticles(path.k[5::40])
    return {
        "numbers": plain([result.temperature, result.mu, *result.occupations]),
        "stoner": plain([result.stoner["magnetic"], result.stoner["density"]]),
        "mesh": list(result.mesh),
        "k": plain(result.k),
        "green": plain(result.green([0, -3, 1000])) + plain(result.green(n=2)),
        "self_energy": plain(result.self_energy(range(3))) + plain(result.self_energy(0, k=[0.3, 0.1])),
        **{kind: plain(result.susceptibility(kind, [0, 1])) for kind in ("spin", "charge", "bare")},
        "on_a_path": plain(result.susceptibility("spin", q=line.k)),
        "bands": plain(result.bands()) + plain(result.bands(path.k)),
        "path": plain(path.k) + plain(path.distance) + plain(path.ticks),
        "labels": [*path.labels, *line.labels],
        "quasiparticles": plain(dressed.energy) + plain(dressed.weight) + plain(dressed.orbital_weights),
        "vectors": plain(np.abs(dressed.vectors)),
    }


def of_two_orbitals(result):
    singlet, triplet, scan, density = result.channels
    return of_normal_state(result) | {
        "kinds": [channel.kind for channel in result.channels],
        "q": plain([channel.q for channel in result.channels]),
        "eigenvalues": plain(np.concatenate([channel.eigenvalues[:1] for channel in result.channels])),
        "triplets": plain(triplet.eigenvalues),
        "scan": plain(scan.scan[0]) + plain(scan.scan[1]),
        "response": plain(density.susceptibility),
        "unasked": [singlet.scan, singlet.susceptibility, result.earlier_channels],
        "gap": plain(singlet.states[0].in_band_basis([[0.3, 0.1]], 0)),
        **of_state(singlet.states[0], left=True),
    }


def of_cuo2(result):
    singlet, scan = result.channels
    return of_normal_state(result) | {
        "oxygen": plain(singlet.states[0].in_extended_oxygen_basis(0)),
        "scan": plain(scan.scan[0]) + plain(scan.scan[1]),
        **of_state(singlet.states[0]),
    }


def of_a_chain(result):
    return {"numbers": plain([result.mu, *result.occupations, result.channels[0].eigenvalues[0]])}


READERS = {"every_key": of_two_orbitals, "cuo2": of_cuo2, "wannier": of_a_chain}
