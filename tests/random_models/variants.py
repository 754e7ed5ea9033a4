"""The same physics, stated differently."""

from dataclasses import replace

import numpy as np

from tests.random_models.features import askew


def without_symmetry(drawn):
    return replace(drawn, solver=drawn.solver | {"symmetry": False})


def in_another_gauge(random, drawn):
    return askew(random, drawn)


def in_another_cell(random, drawn):
    """With other lattice vectors, and each site taken from another cell."""
    crystal = drawn.crystal
    vectors = np.eye(3, dtype=int)  # the new ones, in terms of the old
    if crystal.dimension > 1:
        vectors[:2, :2] = [[[1, 0], [1, 1]], [[0, 1], [-1, 0]], [[1, -1], [0, 1]]][random.integers(3)]
    else:
        vectors[0, 0] = -1
    to_new = np.rint(np.linalg.inv(vectors)).astype(int)
    moves = random.integers(-1, 2, (len(crystal.sites), 3)) * (np.arange(3) < crystal.dimension)

    def moved(i, j, cell):
        return i, j, tuple(((cell - moves[i] + moves[j]) @ to_new).tolist())

    other = replace(
        crystal,
        lattice=vectors @ crystal.lattice,
        sites=(crystal.sites + moves) @ to_new,
        hoppings={moved(*bond): h for bond, h in crystal.hoppings.items()},
        neighbours=tuple(moved(*bond) for bond in crystal.neighbours),
    )
    periodic = vectors[: crystal.dimension, : crystal.dimension]
    channels = tuple(x | {"q": (periodic @ x["q"]).tolist()} for x in drawn.channels)
    return replace(drawn, crystal=other, channels=channels)


def in_a_supercell(drawn):
    """Twice as long along the first axis. Each of its channels holds two of the small cell's."""
    crystal, count = drawn.crystal, len(drawn.crystal.sites)

    def doubled(i, j, cell):
        for start in (0, 1):
            whole_cells, end = divmod(cell[0] + start, 2)
            yield i + end * count, j + start * count, (whole_cells, *cell[1:])

    larger = replace(
        crystal,
        lattice=crystal.lattice * [[2], [1], [1]],
        sites=np.concatenate([crystal.sites, crystal.sites + [1, 0, 0]]) / [2, 1, 1],
        hoppings={new: h for bond, h in crystal.hoppings.items() for new in doubled(*bond)},
        neighbours=tuple(new for bond in crystal.neighbours for new in doubled(*bond)),
    )
    # An operator has one phase in a cell, so it cannot be a wave along the doubled axis.
    channels = (_without_operator(x) if x["q"][0] else x for x in drawn.channels)
    channels = tuple(x | {"q": [2 * x["q"][0], *x["q"][1:]]} for x in channels)
    return replace(drawn, crystal=larger, mesh=(drawn.mesh[0] // 2, *drawn.mesh[1:]), channels=channels)


def with_folded_channels(drawn):
    """After its own come those that the supercell folds onto them."""
    folded = tuple(
        _without_operator(x) | {"q": [x["q"][0] + 0.5, *x["q"][1:]], "susceptibility": False, "left": False}
        for x in drawn.channels
    )
    return replace(drawn, channels=drawn.channels + folded)


def _without_operator(channel):
    return {key: value for key, value in channel.items() if key != "operator"}
