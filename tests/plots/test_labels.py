"""Names of states as mathematics."""

import pytest

from flexmpi.plots.labels import symmetry_name


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("d_x²−y²,d_xz−d_yz", "d_{x^2-y^2},d_{xz}-d_{yz}"),
        ("d_x²−y²+id_xy", "d_{x^2-y^2}+id_{xy}"),
        ("f_x(x²−3y²)", "f_{x(x^2-3y^2)}"),
    ],
)
def test_each_harmonic_has_its_own_subscript(name, expected):
    assert symmetry_name({"symmetry": "B1g", "name": name}) == f"B$_{{1g}}$ (${expected}$)"
