"""The members that release 2 added, read into plain data. answers.json holds what it gave."""

import tomllib

import numpy as np

import flexmpi
from tests.release2.common import FOLDERS, JOBS, read_table
from tests.releases.members import of_normal_state, of_state, plain

MODELS = tomllib.loads((JOBS / "models.toml").read_text(encoding="utf-8"))

LABELLED_LATTICES = {
    "chain": ([[1]], "G X -X"),
    "cubic": ([[1, 0, 0], [0, 1, 0], [0, 0, 1]], "Gamma x M R"),
    "tetragonal": ([[1, 0, 0], [0, 1, 0], [0, 0, 2]], "Γ X M Z R A"),
    "orthorhombic": ([[1, 0, 0], [0, 1.3, 0], [0, 0, 2]], "X S Y Z U R T"),
    "hexagonal": ([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 2]], "M K A L H"),
    "oblique": ([[1, 0], [0.3, 1.2]], "X C Y H1 H"),
    "fcc": ([[0, 1, 1], [1, 0, 1], [1, 1, 0]], "X W L K U"),
}


def field(x):
    """With its size, since a few samples of a sparse array can all be zero."""
    return [*plain(x), float(np.linalg.norm(np.ravel(x)))]


def of_result(result):
    found = of_normal_state(result)
    del found["vectors"]  # arbitrary within a Kramers pair
    spin = result.quasiparticles().spin
    label = "X" if len(result.mesh) == 1 else "M"
    on_the_mesh = result.k.reshape(-1, 3)[1]
    found |= {
        "is_paired": result.is_paired,
        "spin_tensor": field(result.spin_tensor([0, 1])) + field(result.spin_tensor(n=0, q=on_the_mesh)),
        "at_a_label": field(result.green(range(2), k=label)) + field(result.self_energy(0, k=label)),
        "spin": None if spin is None else field(spin),
        "channels": [of_channel(channel) for channel in result.channels],
    }
    if result.is_paired:
        found |= of_pairs(result)
    return found


def of_channel(channel):
    state = channel.states[0]
    found = of_state(state) | {
        "kind": channel.kind,
        "q": plain(channel.q),
        "eigenvalues": plain(channel.eigenvalues),
        "order": state.order,
        "pauli_parts": field(state.pauli_parts(n=[0, -1])),
        "scan": channel.scan and [plain(column) for column in channel.scan],
    }
    for name in ("susceptibility", "susceptibility_tensor"):
        response = getattr(channel, name)
        found[name] = None if response is None else field(response)
    if not channel.q.any():
        k = [[0.3, 0.1][: len(channel.q)]]
        found["on_bands"] = field(state.in_band_basis(k=k, n=1, interband=False))
        found["between_bands"] = field(np.abs(state.in_band_basis(k, interband=True)))
    return found


def of_pairs(result):
    gap = result.gap()
    squares = sum(values**2 @ sheet.length for sheet, values in zip(gap.sheets, gap.values, strict=True))
    normal = result.normal
    return {
        "anomalous_green": field(result.anomalous_green([0, -2])) + field(result.anomalous_green(n=1, k="X")),
        "anomalous_self_energy": field(result.anomalous_self_energy(range(3)))
        + field(result.anomalous_self_energy(n=0, k="X")),
        "gap": plain([gap.largest, gap.least, squares, len(gap.nodes)]),
        "normal": {
            "is_paired": normal.is_paired,
            "numbers": plain([normal.mu, normal.summary["free_energy"]]),
            "green": field(normal.green(0)),
            "susceptibility": field(normal.susceptibility("spin")),
        },
    }


def of_fermi_surfaces():
    """With a spin texture, in a cut, and in all three dimensions."""
    rashba = flexmpi.open_result(FOLDERS / "spin")
    layered = one_band("tetragonal")
    return {
        "spin": of_sheets(rashba.fermi_surface()),
        "cut": of_sheets(layered.fermi_surface(kz=0.5, plane="xz")),
        "whole": of_sheets(layered.fermi_surface(kz="all")),
    }


def of_sheets(sheets):
    """Integrals over the surface, which do not depend on the order of its points."""
    found = {
        "length": sum(sheet.length.sum() for sheet in sheets),
        "line_weight": sum(sheet.line_weight.sum() for sheet in sheets),
        "velocity": sum(sheet.length @ np.abs(sheet.velocity) for sheet in sheets),
    }
    if sheets[0].spin is not None:
        found["spin"] = sum(sheet.length @ sheet.spin**2 for sheet in sheets)
    return {name: plain(integral) for name, integral in found.items()}


def of_spectra(result):
    omega = [-1, -0.3, 0, 0.4]
    nu = [0.1, 0.5]
    finer = [2 * points for points in result.mesh]
    spectra = {
        "spectral_function": result.spectral_function(k=["X", "G"], omega=omega, broadening=0.1),
        "retarded_self_energy": result.retarded_self_energy(k="X", omega=omega, broadening=0.1),
        "density_of_states": result.density_of_states(omega=omega, broadening=0.1, mesh=finer),
        "spin_spectrum": result.spin_spectrum("X", nu),
        "spin_spectrum_along_z": result.spin_spectrum(q="X", nu=nu, broadening=0.1, axis="z"),
        "relaxation": result.relaxation(broadening=0.1),
        "conductivity": result.conductivity(nu=nu, broadening=0.1, mesh=finer, direction="x"),
    }
    return {name: of_spectrum(spectrum) for name, spectrum in spectra.items()}


def of_spectrum(spectrum):
    return {
        "values": field(spectrum.values),
        "error": field(spectrum.error),
        "is_determined": [str(spectrum.is_determined.dtype), *spectrum.is_determined.shape],
        "by_orbital": None if spectrum.by_orbital is None else field(spectrum.by_orbital),
        "unit": spectrum.unit,
        "factor": spectrum.factor,
        "notes": all(isinstance(note, str) for note in spectrum.notes),
    }


def of_spectral_tables(folder):
    """What `flexmpi spectra` writes. The steps in energy are its own choice, so only their ends are held."""
    found = {}
    for path in sorted(folder.glob("*.csv")):
        rows = read_table(path)
        found[path.stem] = {
            "columns": dict.fromkeys(rows[0]),
            "energies": [rows[0]["energy"], rows[-1]["energy"]],
            "largest": max(row.get("value", 0) for row in rows),
        }
    return found


def of_model(table):
    """The numbers of a job on a chain."""
    job = flexmpi.load_job({"model": table, "grid": {"mesh": [4], "temperature": 0.5}}, folder=JOBS)
    found = flexmpi.run(job).summary
    numbers = {key: found[key] for key in ("filling", "mu", "occupations", "stoner", "free_energy", "terms")}
    return numbers | {"magnetization": found.get("magnetization")}


def one_band(name):
    """Free electrons on one of the labelled lattices."""
    lattice, _ = LABELLED_LATTICES[name]
    hoppings = [{"shell": shell, "value": -1 / shell**2} for shell in range(1, 6)]
    job = {
        "model": {"orbitals": ["s"], "filling": 0.8, "lattice": lattice, "hoppings": hoppings},
        "grid": {"mesh": [2] * len(lattice), "temperature": 2},
        "solver": {"method": "rpa"},
    }
    return flexmpi.run(job)


def of_labels(name):
    """The momentum that each label stands for."""
    _, labels = LABELLED_LATTICES[name]
    path = one_band(name).k_path(corners=labels.split())
    corners = [path.k[np.abs(path.distance - tick).argmin()] for tick in path.ticks]
    return dict(zip(path.labels, np.array(corners).tolist(), strict=True))
