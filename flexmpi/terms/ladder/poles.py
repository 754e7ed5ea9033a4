"""How close some ladders are to their pole: the largest eigenvalue α of -Vχ(q, 0) over the zone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.small_matrices import is_positive_definite
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed
from flexmpi.terms.ladder.bubble import Bubble

_FEW_NUMBERS = 200  # of χ at ν = 0, all of whose eigenvalues take less time than the test
_NUMBERS_PER_BATCH = 1 << 15  # of χ at ν = 0


class _Peak(NamedTuple):
    alpha: float
    point: int  # among this rank's


class PoleSearch:
    """Eigenvalues are costly, so it takes them where the last maximum was, and then only where αχ + χVχ
    fails to be positive definite, which is where a larger one can be. An α below `least` counts as that.
    """

    def __init__(self, ladders: Sequence[str], least: float) -> None:
        self._ladders = ladders
        self._least = least
        self._last_point = 0

    @timed("dense_algebra")
    def __call__(self, bubble: Bubble) -> float:
        """α of χ as it is before it is scaled, or infinity if that is not finite. Collective."""
        bubble = bubble.static()
        peaks = [_Peak(self._least, self._last_point)]
        count, pairs, _ = bubble.normal_qpw.shape
        if 0 < count * pairs < _FEW_NUMBERS:
            peaks.append(self._peak_in(bubble, slice(0, count), -np.inf))
        elif count:
            peaks.append(self._peak_in(bubble, slice(self._last_point, self._last_point + 1), -np.inf))
            known = max(peaks).alpha

            def search(start: int, stop: int) -> None:
                peaks.append(self._peak_in(bubble, slice(start, stop), known))

            spread(search, count, 15 * pairs, 1 + _NUMBERS_PER_BATCH // pairs)
        alpha, self._last_point = max(peaks)
        return bubble.layout.zone.team.max(alpha)

    def _peak_in(self, bubble: Bubble, batch: slice, known: float) -> _Peak:
        """The highest of a batch, if that lies above the one known."""
        layout = bubble.layout
        chi_qrp = np.stack([bubble.chi(x, batch)[..., 0] for x in self._ladders], axis=1)
        chi_qrp = chi_qrp.astype(complex, copy=False)
        if not np.isfinite(chi_qrp).all():
            return _Peak(np.inf, batch.start)
        v_qrp = np.stack([layout.v_qp(x, batch) for x in self._ladders], axis=1)
        blocks = zip(layout.in_blocks(chi_qrp, 2), layout.in_blocks(v_qrp, 2), strict=True)
        alpha, place = max(_largest_above(known, chi_qrij, v_qrij) for chi_qrij, v_qrij in blocks)
        return _Peak(alpha, batch.start + place)


def _largest_above(known: float, chi_qrij: np.ndarray, v_qrij: np.ndarray) -> _Peak:
    is_doubtful = np.ones(chi_qrij.shape[:2], bool)
    if np.isfinite(known):
        test = chi_qrij @ v_qrij @ chi_qrij + known * chi_qrij
        is_doubtful = ~is_positive_definite(test.reshape(-1, *test.shape[2:])).reshape(is_doubtful.shape)
    if not is_doubtful.any():
        return _Peak(-np.inf, 0)
    alphas = _eigenvalues(chi_qrij[is_doubtful], v_qrij[is_doubtful]).max(axis=-1)
    momenta, _ = np.nonzero(is_doubtful)
    return _Peak(float(alphas.max()), int(momenta[alphas.argmax()]))


@timed("dense_algebra")
def leading_eigenvalues(bubble: Bubble, ladder: str, count: int) -> np.ndarray:
    """α[q, n]: the largest eigenvalues of -Vχ(q, 0) at each of this rank's momenta, from the top down."""
    static = bubble.static()
    layout = bubble.layout
    alpha_qn = np.empty((len(layout.zone.points), min(count, len(layout.bonds))))

    def find(batch: slice) -> None:
        chi_qp = static.chi(ladder, batch)[..., 0].astype(complex, copy=False)
        blocks = zip(
            layout.in_blocks(chi_qp, 1), layout.in_blocks(layout.v_qp(ladder, batch), 1), strict=True
        )
        every = np.concatenate([_eigenvalues(chi_qij, v_qij) for chi_qij, v_qij in blocks], axis=1)
        alpha_qn[batch] = bubble.scale * np.sort(every)[:, ::-1][:, :count]

    static.in_batches(find)
    return alpha_qn


def _eigenvalues(chi_nij: np.ndarray, v_nij: np.ndarray) -> np.ndarray:
    """Of -Vχ. With χ = L L† they are those of the Hermitian -L† V L, which are ten times quicker to find."""
    try:
        lower = np.linalg.cholesky(chi_nij)
    except np.linalg.LinAlgError:  # as for a G that is not yet causal
        return -np.linalg.eigvals(v_nij @ chi_nij).real
    return -np.linalg.eigvalsh(lower.conj().swapaxes(1, 2) @ v_nij @ lower)
