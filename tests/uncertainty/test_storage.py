from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tracecal.uncertainty import common, correlated, dumps, independent, loads


def model():
    lamp = common([1, 2, 4], [0.01, 0.02, 0.04], "lamp", key="F-151")
    reading = independent([2, 2, np.nan], 0.1, "reading", dof=[2, 3, 4], distribution="rectangular")
    panel = correlated([1, 1], [[4, 1], [1, 9]], "panel")
    return {"factor": lamp / reading, "step": np.diff(reading), "panel": panel}


def test_the_same_model_gives_the_same_bytes():
    stored = dumps(model(), "job")
    assert dumps(model(), "job") == stored
    assert dumps(loads(stored), "other") == stored


def test_unkeyed_errors_are_shared_within_a_namespace_and_keyed_ones_everywhere():
    first, again, other = (loads(dumps(model(), namespace))["factor"] for namespace in ("a", "a", "b"))
    assert (first / again).u[0] == pytest.approx(0, abs=1e-16)
    assert (first / other).u[0] == pytest.approx(0.05 * np.sqrt(2))


def test_a_new_error_never_takes_the_identity_of_a_loaded_one():
    old = loads(dumps({"x": common(0, 3)}, "job"))["x"]
    stored = loads(dumps({"new": common(0, 4), "old": old}, "job"))
    assert (stored["new"] - stored["old"]).u == 5


def test_the_size_grows_with_the_points_and_not_with_their_square():
    values = np.linspace(1, 2, 2048)
    factor = common(values, values / 100) / independent(values**2, values / 50, dof=2)
    assert len(dumps({"factor": factor}, "job")) < 10 * values.nbytes


def test_a_file_of_format_1_still_loads():
    stored = loads((Path(__file__).parent / "format-1.bin").read_bytes())
    assert_allclose(stored["factor"].u, np.hypot(0.01, 0.05) * np.array([0.5, 1, np.nan]))
    assert_allclose(stored["step"].dof[0], 4 / (1 / 2 + 1 / 3))
    assert_allclose(stored["factor"][0].covariance(stored["step"][0]), 0.25 * 0.1**2)
    assert_allclose(stored["panel"].covariance(), [[4, 1], [1, 9]])
    reading = stored["factor"].budget()["reading"]
    assert reading.distribution == "rectangular"
    assert_array_equal(reading.sensitivity, [-0.25, -0.5, np.nan])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "not stored uncertain arrays"),
        (lambda data: data[1:], "not stored uncertain arrays"),
        (lambda data: data[:-8], "damaged"),
        (lambda data: data.replace(b"lamp", b"lump"), "damaged"),
        (lambda data: data[:10] + b"\x02" + data[11:], "format 2, newer than 1"),
    ],
)
def test_foreign_damaged_and_newer_bytes_are_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        loads(spoil(dumps(model(), "job")))
