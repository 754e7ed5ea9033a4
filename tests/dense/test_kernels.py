import numpy as np
import pytest

from tests.dense.flex import solve
from tests.dense.kernels import PAULI_SIGN, Kernel
from tests.dense.models import KANAMORI, NON_LOCAL, ONE_BAND

Q = (1, 0, 0)


@pytest.fixture(scope="module")
def one_band():
    return solve(ONE_BAND, (3,), 0.5)


@pytest.fixture(scope="module")
def two_bands():
    return solve(NON_LOCAL, (3,), 0.5)


def extrapolated(value_at, temperature):
    """The limit of a quantity that errs as 1 / cutoff, from windows of 48 and 96 frequencies."""
    near, far = (value_at(2 * np.pi * temperature * count) for count in (24, 48))
    return 2 * far - near


@pytest.mark.parametrize("kind", ["singlet", "triplet", "density", "magnetic"])
def test_growing_windows_tend_to_all_frequencies(one_band, kind):
    limit = extrapolated(lambda c: Kernel(one_band, kind, Q, window=(c, c)).eigenvalues[0], 0.5)
    assert limit == pytest.approx(Kernel(one_band, kind, Q).eigenvalues[0], abs=1e-4)


@pytest.mark.parametrize("m", [0, 1, -2])
def test_the_instantaneous_part_alone_is_the_ladder_of_flex(one_band, m):
    equations, frequencies = one_band.equations, one_band.frequencies
    g = equations.green(one_band.h0 - one_band.mu * np.eye(3), one_band.sigma_tau)
    ladder = -equations.vertices[1] @ equations.bubble(g)[list(frequencies.boson.n).index(m)]

    def trace(cutoff):
        kernels = (
            Kernel(one_band, "magnetic", (q,), window=(-1, cutoff), total_frequency=m) for q in range(3)
        )
        return sum(kernel.matrix().trace() for kernel in kernels)

    assert extrapolated(trace, 0.5) == pytest.approx(ladder.trace(), abs=5e-4)


@pytest.mark.parametrize("kind", PAULI_SIGN)
@pytest.mark.parametrize(("window", "m"), [(None, 0), ((8, 14), 1), ((14, 8), -2)])
def test_pairs_obey_the_pauli_relation(two_bands, kind, window, m):
    kernel, n = Kernel(two_bands, kind, Q, window=window, total_frequency=m), np.arange(-4, 4)
    phi, mirrored = np.split(kernel.right([*n, *(-n - 1 - m)])[0], 2)
    # φ(12) = ±φ(21), and the momentum's phase moves from the second cell to the first.
    phase = np.exp(-2j * np.pi * np.arange(3) / 3)[:, None, None]
    exchanged = phase * mirrored[:, [0, 2, 1]].swapaxes(2, 3)
    assert phi == pytest.approx(PAULI_SIGN[kind] * exchanged, abs=1e-7 * abs(phi).max())


@pytest.mark.parametrize("kind", ["singlet", "density"])
def test_left_and_right_vectors_are_biorthogonal(kind):
    kernel = Kernel(solve(KANAMORI, (3,), 0.5), kind, Q, window=(8, 14), total_frequency=1)
    left, right = (x(kernel.n, 3).reshape(3, -1) for x in (kernel.left, kernel.right))
    overlap = abs(left.conj() @ right.T)
    assert overlap / overlap.diagonal() == pytest.approx(np.eye(3), abs=1e-8)


@pytest.mark.parametrize("side", [Kernel.left, Kernel.right])
def test_vectors_on_all_frequencies_are_those_of_a_wide_window(one_band, side):
    kernels = Kernel(one_band, "density", Q), Kernel(one_band, "density", Q, window=(150, 150))
    a, b = (side(kernel, range(-3, 3)).ravel() for kernel in kernels)
    assert abs(np.vdot(a, b)) == pytest.approx(np.linalg.norm(a) * np.linalg.norm(b), rel=1e-4)


def test_the_mask_acts_on_both_sides_of_the_propagator():
    solution = solve(ONE_BAND, (4, 2), 0.5)
    full, masked = (Kernel(solution, "singlet", Q, radius, window=(8, 8)) for radius in (None, 1))
    mask = np.array([1, 1, 1, 0, 0, 0, 1, 0])  # the cells (0, 0), (0, 1), (1, 0) and (−1, 0)
    blocks = full.summed_vertex(full.vertex, full.n) @ (np.outer(mask, mask) * full.propagator(full.n))
    values = np.linalg.eigvals(blocks.swapaxes(1, 2).reshape(8 * len(full.n), -1))
    assert masked.eigenvalues[0].real == pytest.approx(values.real.max(), abs=1e-10)
    assert not masked.right([0])[:, :, mask == 0].any()
