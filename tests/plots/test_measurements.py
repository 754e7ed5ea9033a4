import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flexmpi.errors import InputError
from flexmpi.job.values import ELECTRON_VOLTS
from flexmpi.plots.measurements import Quantity, read_measurements

FILLING, TC = Quantity(("filling", "model.filling")), Quantity(("Tc",), ELECTRON_VOLTS["k"])


def read(folder, text, encoding="utf-8", y=TC):
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return read_measurements(folder / "data.csv", FILLING, y)


@pytest.mark.parametrize(
    "text",
    [
        "filling,Tc\n1.1,70.5\n1.125,55\n",
        "1.1,70.5\r\n1.125,55",
        "sep=;\nMessung é;;\n\nFilling;T_c [K];\n1,1;70,5;\n;;\n1,125;55;\n",
        'filling,Tc\n"1,1","70,5"\n"1,125",55\n',
        "# filling   Tc (K)\n 1.1   70.5\n 1.125 5.5D+01\n# 2 samples 3 runs\n",
        'Tc,sample,year,model.filling\n70.5,"A, annealed",1999,1.1\nn/a,B,2000,1.2\n55,C,2001,1.125\n',
        "filling\tTc\n\tmeV\n1.1\t70.5 K\n1.125\t4.7395333\nsee the notes\n",
        "filling (%),Tc in K\n110,70.5\n112.5,55\nTotal,125.5\n",
        "doping,onset\n1.1,70.5\n1.125,\u00a055\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_one_table_in_many_forms(text, encoding, tmp_path):
    found = read(tmp_path, text, encoding)
    np.testing.assert_allclose([found.x, found.y], [[1.1, 1.125], [70.5, 55]], rtol=1e-7)
    assert found.error is None
    assert found.label == ("data: onset against doping" if "onset" in text else "data")


@pytest.mark.parametrize(
    "text",
    [
        "1.1,50,5\n",
        "filling,ΔTc,Tc\n1.1,5,50\n",
        "filling,Tc,error\n1.1,50,10%\n",
        "filling,Tc,Tc_err\n1.1,50,5",
    ],
)
def test_error_bars(text, tmp_path):
    found = read(tmp_path, text)
    np.testing.assert_allclose([found.y, found.error], [[50], [5]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no line with two numbers"),
        ("filling,Tc\n1.1,6O\n1.2,50\n", 'line 2: "6O" is not a number'),
        ("filling,Tc\n1.1,60\n#DIV/0!,50\n", "line 3"),
        ("filling,Tc\n1.1,1e999\n", "line 2"),
        ("filling;Tc\n1,125;60\n", "decimals or thousands"),
        ("filling;Tc\n1,1;60.5\n", "decimals or thousands"),
        ("filling,Tc\n1,1,70,5\n", "more numbers than the header has names"),
        ("a,b,c\n1,2,3\n", "cannot tell which"),
        ("filling,Tc,Tc\n1,2,3\n", "cannot tell which"),
        ("1,2,3,4\n", "cannot tell which"),
        ("filling,Tc (mK)\n1,2\n", "in K, eV or meV"),
    ],
)
def test_refusals(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_kelvin_needs_the_models_unit(tmp_path):
    with pytest.raises(InputError, match="energy_unit"):
        read(tmp_path, "filling,Tc (K)\n1,2\n", y=Quantity(("Tc",)))


quickly = settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])


@quickly
@given(st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 2), min_size=1, max_size=5), st.sampled_from(",;\t| "))
def test_numbers_survive(tmp_path, points, delimiter):
    found = read(tmp_path, "".join(f"{x!r}{delimiter}{y!r}\n" for x, y in points))
    assert list(zip(found.x, found.y, strict=True)) == points


@quickly
@given(
    st.lists(st.sampled_from([*'12.,;"\n\n \t-e#(%', "Tc", "filling", "K", "error", "1,2\n"]), max_size=25)
)
def test_any_text_is_read_or_refused(tmp_path, pieces):
    try:
        found = read(tmp_path, "".join(pieces))
    except InputError:
        return
    assert len(found.x) == len(found.y) > 0 and np.isfinite([found.x, found.y]).all()
