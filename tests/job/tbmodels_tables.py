"""Prints as JSON what model_from makes of TBmodels' models. It runs where that package is installed."""

import json
import sys

import numpy as np
import tbmodels

import flexmpi

K = [0.1, 0.3]
HUND = {"U": 0.6, "J": 0.1}


def honeycomb(positions):
    source = tbmodels.Model(size=2, dim=2, pos=positions, uc=[[1, 0], [0.5, 3**0.5 / 2]])
    for cell in ([0, 0], [-1, 0], [0, -1]):
        source.add_hop(-1, 0, 1, cell)
    return flexmpi.model_from(
        source, filling=2, kanamori=[{"orbitals": [x], "U": 0.001} for x in ("o1", "o2")]
    )


def from_file(path, **keys):
    return flexmpi.model_from(tbmodels.Model.from_wannier_files(hr_file=path), **keys)


def generic(sparse):
    source = tbmodels.Model(on_site=[0.2, -0.1], dim=2, pos=[[0, 0], [1.3, -0.4]], sparse=sparse)
    for value, i, j, cell in [(-1 + 0.2j, 0, 0, [1, 0]), (0.3j, 0, 1, [0, 0]), (0.4, 1, 0, [-1, 1])]:
        source.add_hop(value, i, j, cell)
    h_ab = source.hamilton(K)
    return {
        "table": flexmpi.model_from(source, filling=1),
        "k": K,
        "h": [h_ab.real.tolist(), h_ab.imag.tolist()],
    }


if __name__ == "__main__":
    cases = sys.argv[1]
    spinors, pair = f"{cases}/tbmodels-spinors/soc_hr.dat", [{"orbitals": ["o1", "o2"], **HUND}]
    phased = f"{cases}/orbital-with-phase/phase_hr.dat"
    tables = {
        "generic": [generic(False), generic(True)],
        "unsaid": from_file(spinors, filling=2.2),
        "spinors": from_file(spinors, filling=2.2, spinors=True, kanamori=pair),
        "phased": from_file(phased, filling=2.2, kanamori=[{"orbitals": ["o1", "o2"], "U": 0.6, "J": 0.2}]),
        "placed": honeycomb(np.array([[1, 1], [2, 2]]) / 3),
        "unplaced": honeycomb(None),
    }
    print(json.dumps(tables))
