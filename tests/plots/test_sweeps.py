"""What the figures of a sweep and of a convergence study show."""

import numpy as np
import pytest

import flexmpi
from flexmpi.plots.parameters import Parameter
from flexmpi.plots.sweeps import sweep_figures
from tests.plots.test_catalogue import drawn_by, figures, hubbard


def legend(axes):
    return [text.get_text() for text in axes.get_legend().texts]


def test_a_sweep_of_two_keys(tmp_path):
    fillings, couplings = [0.9, 0.6, 0.7, 0.8], [0.5, 1, 1.5, 9]
    sweep = {"model.filling": fillings, "model.parameters.U": couplings}
    with pytest.raises(flexmpi.NotConverged):  # RPA is unstable at U = 9
        flexmpi.sweep(hubbard([4], {"kind": "magnetic"}, solver={"method": "rpa"}, sweep=sweep), tmp_path)
    value = {
        (row["model.filling"], row["model.parameters.U"]): row["real"] for row in flexmpi.open_sweep(tmp_path)
    }

    drawn = figures(tmp_path / "sweep.csv")
    assert list(drawn) == ["lambda", "stoner", "lambda_map"]
    axes = drawn["lambda"].axes[0]
    assert axes.get_title() == "of 16 points, 4 not converged"
    assert legend(axes)[:3] == ["U = 0.5", "U = 1", "U = 1.5"]
    assert axes.lines[0].get_xydata().tolist() == [[n, value[n, 0.5]] for n in sorted(fillings)]
    cells = drawn["lambda_map"].axes[0].collections[0].get_array().reshape(4, 4)
    expected = np.array([[value[n, u] for n in sorted(fillings)] for u in couplings], float)
    np.testing.assert_allclose(cells.filled(np.nan), expected)

    line = figures(tmp_path, against="u")["lambda"].axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), [*(value[0.9, u] for u in couplings[:3]), np.nan])
    with pytest.raises(flexmpi.InputError, match='did you mean "filling"'):
        figures(tmp_path, against="filing")


def test_tc_with_measurements_over_it(tmp_path):
    state = {"kind": "singlet", "symmetry": "B1g", "name": "d_x²−y²", "parity": "even", "status": "done"}
    rows = [
        {"model.filling": n, "status": "done"}
        | state
        | {"tc": tc, "tc_kelvin": tc and 1e4 * tc, "jumped": n == 1.1, "folder": n}
        for n, tc in [(1.1, 0.006), (1.2, 0.003), (1.3, None)]
    ]
    (tmp_path / "$1$.csv").write_text("filling;Tc (meV)\n1,15;4,0\n")
    ((name, figure),) = drawn_by(sweep_figures(rows, None, 1, tmp_path / "$1$.csv", 1.0, ())).items()
    axes = figure.axes[0]
    assert name == "tc"
    np.testing.assert_allclose(axes.lines[0].get_ydata(), [60, 30, np.nan])
    np.testing.assert_allclose(axes.containers[0][0].get_xydata().astype(float), [[1.15, 46.418]], rtol=1e-5)
    assert legend(axes)[1:] == ["no transition found", "cooling jumped branch", r"\$1\$"]


def test_a_convergence_study(tmp_path):
    rows = flexmpi.converge(hubbard([4], {"kind": "magnetic"}), tmp_path, vary={"grid.mesh": [[8], [6]]})
    upper, lower = figures(tmp_path)["convergence"].axes
    values = np.array([row["real"] for row in rows])
    assert [label.get_text() for label in lower.get_xticklabels()] == ["4", "6", "8"]
    np.testing.assert_allclose(upper.lines[0].get_ydata(), values)
    np.testing.assert_allclose(lower.lines[0].get_ydata(), 100 * (values / values[0] - 1))


def test_values_in_several_units_share_an_axis():
    axis = Parameter("grid.temperature", ["100 K", "10 meV", 0.01], model_unit=2.0)
    np.testing.assert_allclose(axis.places, [100, 116.045, 232.090], rtol=1e-5)
