"""How a change is measured and put in words."""

import numpy as np
import pytest

from tracecal.procedures.inbox.tables import SPECTRA
from tracecal.reports.wording import say_move
from tracecal.store.changes import largest_move


def move(before, after, u=np.nan):
    return largest_move(SPECTRA, *(np.array([x], float) for x in (before, u, after, u)))


@pytest.mark.parametrize("u", [0.01, np.nan])
def test_rounding_is_no_change(u):
    assert move(1, 1 + 1e-13, u) is None
    assert move(1, 1 + 1e-5, u) is not None


def test_a_rise_from_below_zero_has_no_percentage_and_no_column_is_named():
    row = move(-0.001, 0.006, 0.01)[1] | {"place": "scan a, b, wavelength_nm 300.5"}
    assert say_move(row) == "-0.001 -> 0.006 (0.7 U) at 300.5 nm in a, b"
