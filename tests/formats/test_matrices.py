import numpy as np
import pytest

from formats.outcomes import refusal, run
from tracecal.formats import Dialect, read_covariance, read_stray_light

WAVELENGTH_NM = np.array([400.0, 500.0])


@pytest.mark.parametrize(
    "text",
    [
        "4,1\n1,9\n",
        "400,4,1\n500,1,9\n",
        "400,500\n4,1\n1,9\n",
        ",400,500\n400,4,1\n500,1,9\n",
        "\t400\t500\n400\t4\t1\n500\t1\t9\n",
        "    400 500\n400   4   1\n500   1   9\n",
        "wavelength_nm;400,0;500,0\n400;4,0;1\n500;1;9\n",
        "wl,cov_0,cov_1\n400,4,1\n500,1,9\n",
        "nm,500,400\n500,9,1\n400,1,4\n",
    ],
)
def test_a_covariance_is_read_with_or_without_its_wavelengths(text):
    assert run(read_covariance, text, Dialect(), WAVELENGTH_NM).tolist() == [[4, 1], [1, 9]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4,1\n", "1 rows and 2 columns"),
        ("400,4,1\n510,1,9\n", "510 nm where the table has 500 nm"),
        ("nm,400,510\n400,4,1\n500,1,9\n", "510 nm where the table has 500 nm"),
        ("4,1\n2,9\n", "symmetric"),
        ("4,7\n7,9\n", "correlation beyond 1"),
        ("4,1\n1,-9\n", "negative"),
        ("4,\n1,9\n", "missing"),
    ],
)
def test_a_faulty_covariance_is_refused(text, words):
    assert words in refusal(read_covariance, text, Dialect(), WAVELENGTH_NM).cause


def test_a_plain_matrix_of_stray_light_is_kept_whole():
    stray = run(read_stray_light, "1;0,1\n0,2;1\n")
    assert (stray.lsf.tolist(), stray.u, stray.serial) == ([[1, 0.1], [0.2, 1]], None, None)
    assert "square" in refusal(read_stray_light, "1,0,0\n0,1,0\n").cause
