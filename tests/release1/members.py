"""Every documented member of a result, read into plain data. answers.json holds what release 1 gave."""

import numpy as np

from tests.releases.members import of_normal_state, of_state, plain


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
