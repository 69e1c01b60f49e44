"""A chart, read back from its SVG as a reader would read it: against its own ticks."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracecal.reports.html.plots.charts import BLUE, Axis, Chart, Panel, Series
from tracecal.reports.html.plots.drawing import draw

SVG = "{http://www.w3.org/2000/svg}"
BASELINE_BELOW_TICK = 3.3


def drawn(series, x=None, y=None):
    chart = Chart("chart", "Chart", x or Axis("Wavelength", "nm"), [Panel(y or Axis("Factor", "V"), [series])])
    return ElementTree.fromstring(draw(chart))


def labels(svg):
    return {text.text: (float(text.get("x")), float(text.get("y"))) for text in svg.iter(f"{SVG}text")}


def strokes(svg):
    """The places of each stroke of the series, between two lifts of the pen."""
    paths = (path.get("d") for path in svg.iter(f"{SVG}path") if f"stroke: {BLUE}" in path.get("style", ""))
    parts = (part for path in paths for part in path.split("M")[1:])
    return [np.array(re.findall(r"-?[\d.]+", part), float).reshape(-1, 2) for part in parts]


@pytest.mark.parametrize(
    ("scale", "values", "title", "ticks"),
    [
        ("linear", [-0.2, 0.4], "Factor (V)", ["−0.2", "0.4"]),
        ("linear", [2e-6, 6e-6], "Factor (10⁻⁶ V)", ["2.0", "6.0"]),
        ("linear", [1000.01, 1000.05], "Factor (V)", ["1000.010", "1000.050"]),
        ("log", [1e-9, 1e-4], "Factor (V)", ["10⁻⁹", "10⁻⁴"]),
        ("log", [0.02, 5.0], "Factor (V)", ["0.02", "5"]),
    ],
)
def test_a_point_lies_at_the_ticks_that_name_its_values(scale, values, title, ticks):
    svg = drawn(Series("points", np.array([400.0, 700.0]), np.array(values)), y=Axis("Factor", "V", scale))
    text = labels(svg)
    expected = [(text[x][0], text[y][1] - BASELINE_BELOW_TICK) for x, y in zip(("400", "700"), ticks, strict=True)]
    markers = [(float(use.get("x")), float(use.get("y"))) for use in svg.iter(f"{SVG}use")]
    np.testing.assert_allclose(markers, expected, atol=0.01)
    assert {title, "Wavelength (nm)"} <= text.keys()


def test_a_bar_reaches_the_expanded_uncertainty_either_side():
    svg = drawn(Series("points", np.array([500.0]), np.array([3.0]), np.array([1.0])))
    ends = [labels(svg)[tick][1] - BASELINE_BELOW_TICK for tick in ("2.0", "4.0")]
    np.testing.assert_allclose(strokes(svg)[0][:, 1], ends, atol=0.01)


def test_a_line_never_bridges_a_gap_and_a_lone_point_still_shows():
    y = np.array([1, 2, np.nan, 3, np.nan, 4, 5.0])
    lengths = [np.ptp(stroke[:, 0]) for stroke in strokes(drawn(Series("line", np.arange(7.0), y))) if len(stroke) > 1]
    np.testing.assert_allclose(np.array(lengths) / lengths[0], [1, 1, 0], atol=0.001)


def test_a_crowd_of_points_is_thinned_but_keeps_its_outlier():
    y = np.ones(20_000)
    y[12_345] = 2
    svg = drawn(Series("points", np.arange(20_000.0), y))
    heights = np.array([dot[0, 1] for dot in strokes(svg)])
    assert len(heights) < 1000
    assert np.isclose(heights, labels(svg)["2.0"][1] - BASELINE_BELOW_TICK, atol=0.01).sum() == 1


def test_a_time_axis_names_the_day():
    # 2026-02-01 is day 20485 since 1970.
    svg = drawn(Series("points", np.array([20485.0, 20490.0]), np.ones(2)), x=Axis("Date", scale="time"))
    assert float(next(svg.iter(f"{SVG}use")).get("x")) == pytest.approx(labels(svg)["2026-02-01"][0], abs=0.01)


@given(
    points=st.lists(st.tuples(st.floats(-719_162, 2_932_896), st.floats(-1e30, 1e30) | st.just(np.nan)), max_size=4),
    kind=st.sampled_from(["line", "points"]),
    x_scale=st.sampled_from(["linear", "log", "time"]),
    y_scale=st.sampled_from(["linear", "log"]),
    label=st.text(),
)
def test_any_values_and_any_label_give_a_valid_picture(points, kind, x_scale, y_scale, label):
    x, y = np.array(points).reshape(-1, 2).T
    svg = drawn(Series(kind, x, y, np.abs(y), label), Axis("x", scale=x_scale), Axis("y", scale=y_scale))
    assert not any(re.search("nan|inf", path.get("d", "")) for path in svg.iter(f"{SVG}path"))
