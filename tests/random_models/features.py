"""A random job: a crystal in orbitals and spin axes turned askew, with several features at once."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import ortho_group, unitary_group

from tests.random_models.crystals import PAULI, Crystal, draw_crystal, pick, spin_turn

PAIRS = ("singlet", "triplet", "pairing")
_ROUNDING = 1e-13
# An operator is the hoppings out of one site, each times such a function of its Cartesian bond.
_FORMS = {
    "bonds": lambda bond: 1,
    "nematic": lambda bond: bond[0] ** 2 - bond[1] ** 2,
    "current": lambda bond: 1j * bond[0],
    "lopsided": lambda bond: np.exp(bond @ [0.3 + 0.7j, -0.2 + 0.4j, 0.5j]),
}


@dataclass(frozen=True)
class Drawn:
    """All that a job needs. `model`, `solver` and `tables` go into it as they stand."""

    crystal: Crystal
    mesh: tuple
    temperature: float
    filling: float  # of a spin-orbital
    kanamori: dict
    between_sites: dict  # the job's list for each term on the shortest bonds, and its entry
    channels: tuple
    has_positions: bool
    model: dict = field(default_factory=dict)
    solver: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)

    @property
    def orbitals(self):
        return self.crystal.orbitals * len(self.crystal.sites)

    @property
    def is_invariant_under_complex_mixing(self):
        return self.kanamori.get("J_pair", self.kanamori["J"]) == 0

    def job(self):
        crystal, dimension = self.crystal, self.crystal.dimension
        names = [[f"s{i}o{a}" for a in range(crystal.orbitals)] for i in range(len(crystal.sites))]
        model = {
            "orbitals": [name for site in names for name in site],
            "hoppings": list(_listed(crystal, names)),
            "kanamori": [{"orbitals": site, **self.kanamori} for site in names],
        }
        if "mu" not in self.model:
            model["filling"] = 2 * self.filling * len(model["orbitals"])
        for key, entry in self.between_sites.items():
            model[key] = [
                {"orbitals": [names[i][0], names[j][0]], "cell": list(cell[:dimension]), **entry}
                for i, j, cell in crystal.neighbours
                if _is_forward(i, j, cell)
            ]
        if self.has_positions:
            heights = crystal.lattice.diagonal() * (np.arange(3) >= dimension) + (np.arange(3) < dimension)
            model["lattice"] = crystal.lattice[:dimension, :dimension].tolist()
            model["positions"] = np.repeat(crystal.sites * heights, crystal.orbitals, axis=0).tolist()
            if crystal.characters:
                model["characters"] = list(crystal.characters) * len(names)
        return {
            "model": model | self.model,
            "grid": {"mesh": list(self.mesh), "temperature": self.temperature},
            "solver": self.solver,
            "channels": [_as_written(channel, crystal, names) for channel in self.channels],
            **self.tables,
        }


def draw(seed):
    random = np.random.default_rng(seed)
    crystal = draw_crystal(random)
    is_attractive = random.random() < 0.25
    u = random.uniform(0.8, 2.0) * (-1 if is_attractive else 1) / crystal.orbitals
    drawn = Drawn(
        crystal=crystal,
        mesh={1: (6,), 2: (4, 4), 3: (4, 4, 2)}[crystal.dimension],
        temperature=random.uniform(0.25, 0.5),
        filling=random.uniform(0.25, 0.75),
        kanamori=_kanamori(random, u, crystal.orbitals),
        between_sites=_between_sites(random, crystal),
        channels=(),
        has_positions=random.random() < 0.6,
        tables={"output": {"compact": bool(random.random() < 0.3)}},
    )
    if np.allclose(crystal.lattice, np.eye(3)):
        drawn = replace(drawn, mesh=(4, 4, 4))
    if random.random() < 0.5:
        drawn = askew(random, drawn)
    drawn = _with_options(random, drawn, is_attractive)
    if "superconducting" in drawn.tables:
        return drawn
    channels = [_channel(random, drawn) for _ in range(2 if drawn.orbitals < 3 else 1)]
    channels = [_perhaps_with_operator(random, drawn, x) for x in channels]
    return replace(drawn, channels=tuple(_perhaps_off_the_mesh(random, drawn, x) for x in channels))


def askew(random, drawn):
    """In other spin axes, and with orbitals mixed in any way that leaves the interaction as it is."""
    crystal, size = drawn.crystal, drawn.crystal.orbitals
    spin = spin_turn(random.normal(size=3), random.uniform(0, np.pi)) if random.random() < 0.7 else np.eye(2)
    group = (
        unitary_group if drawn.is_invariant_under_complex_mixing and random.random() < 0.5 else ortho_group
    )
    mixes = size > 1 and random.random() < 0.7
    has_phases = random.random() < 0.5
    unitaries = []
    for _ in crystal.sites:
        orbital = group.rvs(size, random_state=random) if mixes else np.eye(size)
        phase = np.exp(2j * np.pi * random.random()) if has_phases else 1
        unitaries.append(phase * np.kron(orbital, spin))
    return replace(drawn, crystal=replace(crystal.turned(unitaries), characters=None))


def _kanamori(random, u, orbitals):
    j = pick(random, [0.0, 0.15 * u]) if orbitals > 1 else 0.0
    if j and random.random() < 0.3:
        return {"U": u, "J": j, "U_prime": u - j, "J_pair": 0.0}
    return {"U": u, "J": j}


def _between_sites(random, crystal):
    found = {}
    if crystal.orbitals == 1 and len(crystal.neighbours) <= 8:
        if random.random() < 0.4:
            found["interactions"] = {"value": random.uniform(-0.2, 0.3)}
        if random.random() < 0.2:
            found["exchange"] = {"heisenberg": random.uniform(-0.3, 0.3)}
    return found


def _with_options(random, drawn, is_attractive):
    model, solver = {}, {}
    if random.random() < 0.1:
        model["mu"] = random.uniform(-0.3, 0.3) + drawn.kanamori["U"] * (drawn.crystal.orbitals - 0.5)
    if random.random() < 0.2:
        model["double_counting"] = pick(random, ["hartree-fock", "fermi-surface"])
    if is_attractive and drawn.orbitals <= 2 and random.random() < 0.6:
        return replace(
            drawn,
            temperature=0.06,
            model=model,
            channels=(
                {"kind": pick(random, ["singlet", "pairing"]), "q": [0] * len(drawn.mesh), "count": 2},
            ),
            tables=drawn.tables | {"superconducting": {}, "tc": {"precision": 0.05}},
        )
    if random.random() < 0.3:
        solver["particle_particle"] = True
    if random.random() < 0.1:
        solver["method"] = "rpa"
    return replace(drawn, model=model, solver=solver)


def _channel(random, drawn):
    kind = pick(random, [*PAIRS, "density", "magnetic", "particle-hole"])
    q = [pick(random, [0, 0, n // 2, random.integers(n)]) / n for n in drawn.mesh]
    if random.random() < 0.4:
        q = [0.0] * len(q)
    channel = {"kind": kind, "q": q, "count": int(random.integers(1, 4))}
    is_conserving = (
        drawn.solver.get("method") != "rpa" and drawn.model.get("double_counting") != "fermi-surface"
    )
    if random.random() < 0.15:
        channel["parity"] = pick(random, ["even", "odd"])
    if random.random() < 0.15:
        channel["left"] = True
    if random.random() < 0.1:
        channel["cutoff"] = 6.0
        channel["total_frequency"] = int(random.integers(2))
    elif kind not in PAIRS:
        if is_conserving and random.random() < (0.4 if drawn.orbitals < 3 else 0.1):
            channel["vertex"] = "conserving"
        if (drawn.has_positions or not any(q)) and random.random() < 0.2:
            channel["susceptibility"] = True
    return channel


def _perhaps_with_operator(random, drawn, channel):
    if channel["kind"] in PAIRS or channel.keys() & {"cutoff", "susceptibility"} or random.random() < 0.5:
        return channel
    operator = {"form": pick(random, list(_FORMS)), "sites": len(drawn.crystal.sites)}
    return channel | {"kind": "particle-hole", "operator": operator}


def _as_written(channel, crystal, names):
    """An operator is made from the crystal, so that it follows it into any gauge and cell."""
    if "operator" not in channel:
        return channel
    form = _FORMS[channel["operator"]["form"]]
    terms = []
    for (i, j, cell), h in crystal.hoppings.items():
        is_from_first_site = j % channel["operator"]["sites"] == 0  # or from its copy in a supercell
        if is_from_first_site and (i != j or any(cell)):
            bond = (cell + crystal.sites[i] - crystal.sites[j]) @ crystal.lattice
            terms += _entries(crystal, names, (i, j, cell), form(bond) * h)
    return channel | {"operator": terms}


def _perhaps_off_the_mesh(random, drawn, channel):
    """Σ is interpolated by the true lengths of the bonds. A chain's mesh is too short for its supercell."""
    is_possible = channel["kind"] in PAIRS and drawn.has_positions and drawn.crystal.dimension > 1
    if not is_possible or random.random() < 0.5:
        return channel
    direction = pick(random, [(1, 0, 0), (1, 1, 0), (1, -1, 0), (1, 0.3, 0.7)])
    q = random.uniform(0.02, 0.1) * np.array(direction[: len(drawn.mesh)])
    return channel | {"q": q.tolist()}


def _is_forward(i, j, cell):
    """True of one direction of each bond."""
    return (i, j, cell) > (j, i, tuple(-x for x in cell))


def _listed(crystal, names):
    for (i, j, cell), h in crystal.hoppings.items():
        if (i == j and not any(cell)) or _is_forward(i, j, cell):
            yield from _entries(crystal, names, (i, j, cell), h)


def _entries(crystal, names, bond, h):
    i, j, cell = bond
    is_on_site = i == j and not any(cell)
    parts = np.einsum("mts,asbt->mab", PAULI / 2, h.reshape(crystal.orbitals, 2, -1, 2))
    for (part, a, b), element in np.ndenumerate(parts):
        value = [float(x) if abs(x) > _ROUNDING else 0.0 for x in (element.real, element.imag)]
        if any(value) and not (is_on_site and a > b):
            entry = {
                "orbitals": [names[i][a], names[j][b]],
                "cell": list(cell[: crystal.dimension]),
                "value": value,
            }
            yield entry | ({"spin": "xyz"[part - 1]} if part else {})
