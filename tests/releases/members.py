"""The members that results have had since release 1, read into plain data."""

import numpy as np

CORNERS = np.array([[0, 0, 0], [0.5, 0, 0], [0.5, 0.5, 0], [0.5, 0.5, 0.5]])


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
    dimension = len(result.mesh)
    path = result.k_path(CORNERS[: dimension + 1, :dimension])
    off_the_mesh = [0.3, 0.1, 0.2][:dimension]
    ladders = [name for name in ("magnetic", "density", "particle-hole") if name in result.stoner]
    line, dressed = result.k_path(on_mesh=True), result.quasiparticles(path.k[5::40])
    return {
        "numbers": plain([result.temperature, result.mu, *result.occupations]),
        "stoner": plain([result.stoner[name] for name in ladders]),
        "mesh": list(result.mesh),
        "k": plain(result.k),
        "green": plain(result.green([0, -3, 1000])) + plain(result.green(n=2)),
        "self_energy": plain(result.self_energy(range(3))) + plain(result.self_energy(0, k=off_the_mesh)),
        **{kind: plain(result.susceptibility(kind, [0, 1])) for kind in ("spin", "charge", "bare")},
        "on_a_path": plain(result.susceptibility("spin", q=line.k)),
        "bands": plain(result.bands()) + plain(result.bands(path.k)),
        "path": plain(path.k) + plain(path.distance) + plain(path.ticks),
        "labels": [*path.labels, *line.labels],
        "quasiparticles": plain(dressed.energy) + plain(dressed.weight) + plain(dressed.orbital_weights),
        "vectors": plain(np.abs(dressed.vectors)),
    }
