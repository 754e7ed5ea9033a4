"""What the command can make: a figure, or a table in Markdown. Numbers are those of the paper's figures."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from reproduction import beyond, convergence, eigenvalues, hartree, quoted, transitions, wave_functions
from reproduction.store import Store

PARTS: dict[str, Callable[[Store], Figure | str]] = {
    "9": eigenvalues.truncation_and_mesh,
    "10": partial(eigenvalues.pairing, "doped"),
    "12": partial(eigenvalues.pairing, "undoped"),
    "13": transitions.against_filling,
    "14": partial(transitions.with_another, "t_pp"),
    "15": partial(transitions.with_another, "epsilon"),
    "16": partial(transitions.with_another, "U_pp"),
    "17": partial(transitions.with_another, "U_pd"),
    "18": partial(transitions.with_another, "U_dd"),
    "19": transitions.copper_only,
    "21": wave_functions.d_wave_in_space,
    "22": wave_functions.d_wave_in_frequency,
    "24": eigenvalues.orbital_antiferromagnet,
    "25": wave_functions.orbital_antiferromagnet_in_space,
    "26": wave_functions.orbital_antiferromagnet_in_frequency,
    "numbers": quoted.numbers,
    "conserving": eigenvalues.conserving,
    "ladders": beyond.third_ladder,
    "paired": beyond.below_tc,
    "spectra": beyond.spectra,
    "fillings": convergence.every_filling,
    "parameters": convergence.every_parameter_set,
    "shift": hartree.against_shift,
    "conventions": hartree.by_convention,
    "doubled": hartree.closest_trends,
    "phase-diagram": transitions.on_finer_meshes,
    "meshes": quoted.on_finer_meshes,
}
