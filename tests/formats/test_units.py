import pytest

from tracecal.formats.units import normalise_unit, spectral_unit


@pytest.mark.parametrize(
    ("text", "to_si"),
    [
        ("W/m2/nm", 1),
        ("W m-2 nm-1", 1),
        ("W·m⁻²·nm⁻¹", 1),
        ("W/(m^2 nm)", 1),
        ("W.m-2.nm-1", 1),
        ("Wm-2nm-1", 1),
        ("W/nm/m²", 1),
        ("watts per square metre per nanometre", 1),
        ("[mW/(m²·nm)]", 1e-3),
        ("mW/cm2/nm", 10),
        ("µW/cm²/nm", 1e-2),
        ("μW cm^-2 nm^-1", 1e-2),
        ("microwatts/cm**2-nm", 1e-2),
        ("W/cm2/nm", 1e4),
        ("W/m2/um", 1e-3),
        ("mW/cm2/micron", 1e-2),
        ("W/cm3", 1e-3),
        ("W cm-3", 1e-3),
        ("W/m^3", 1e-9),
    ],
)
def test_a_unit_of_irradiance_is_known_in_its_usual_spellings(text, to_si):
    unit = spectral_unit(text)
    assert (unit.quantity, unit.to_si) == ("irradiance", to_si)
    assert spectral_unit(unit.text) == unit


@pytest.mark.parametrize("text", ["uW/cm2/sr/nm", "µW/(sr cm² nm)", "uW cm-2 nm-1 sr-1"])
def test_per_steradian_is_radiance(text):
    unit = spectral_unit(text)
    assert (unit.quantity, unit.to_si, unit.text) == ("radiance", 1e-2, "uW/cm2/nm/sr")


@pytest.mark.parametrize("text", ["", "W", "W/m2", "W/nm", "W m2 nm", "?W/cm2/nm", "W/m2/nm/s", "MW/m3", "lux"])
def test_anything_else_is_no_spectral_unit(text):
    assert spectral_unit(text) is None


def test_an_unknown_unit_stays_as_written():
    assert [normalise_unit(text) for text in ("Counts", "DN", "cps", " mV ")] == ["counts", "counts", "counts/s", "mV"]
