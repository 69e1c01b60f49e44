"""Rounding, decision rules, options and wording, apart from any job."""

import re
import tomllib
from decimal import Decimal
from importlib import resources

import pytest

from procedures.sample_lab import TEMPLATES
from tracecal.errors import InputError
from tracecal.lab.laboratory import Laboratory
from tracecal.lab.sections import validate
from tracecal.reports.certificates.claims import verdict
from tracecal.reports.certificates.microphones import printed_u_db
from tracecal.reports.rounding import round_to_u


@pytest.mark.parametrize(
    ("expanded_u", "at_least", "printed"), [(0.142, 0, 0.146), (0.08, 0, 0.08), (0.0996, 0, 0.1036), (0.08, 0.2, 0.084)]
)
def test_a_level_printed_to_a_hundredth_brings_its_own_rounding(expanded_u, at_least, printed):
    assert printed_u_db(expanded_u, 0.001, at_least) == pytest.approx(printed)


@pytest.mark.parametrize(
    ("numbers", "printed"),
    [
        ((1.23456, 0.0125), ("1.235", "0.013")),
        ((1.23456, 0.0996), ("1.23", "0.10")),
        ((-0.001, 0.12), ("0.00", "0.12")),
        ((1.0, 0.01, 0.0151), ("1.000", "0.016")),
        ((0.1, 0.001, 0.1 * 1.5 / 100), ("0.1000", "0.0015")),
    ],
)
def test_u_has_two_digits_and_the_value_its_place(numbers, printed):
    assert tuple(map(str, round_to_u(*numbers))) == printed


@pytest.mark.parametrize(
    ("error", "guarded", "simple"),
    [
        ("-0.2", "pass", "pass"),
        ("0.21", "conditionalPass", "pass"),
        ("0.3", "conditionalPass", "pass"),
        ("-0.31", "conditionalFail", "fail"),
        ("0.4", "conditionalFail", "fail"),
        ("0.41", "fail", "fail"),
    ],
)
def test_the_decision_rules_include_their_limits(error, guarded, simple):
    numbers = Decimal(error), Decimal("0.1"), Decimal("0.3")
    assert (verdict(*numbers, "guard-band"), verdict(*numbers, "simple")) == (guarded, simple)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"number": "{year}"}, "needs {serial} once"),
        ({"number": "../{serial}"}, "letters and digits"),
        ({"number": "{serial}{job}"}, "letters and digits"),
        ({"capability": {"quantity": "irradiance", "expanded_u_db": 1.0}}, "irradiance, give expanded_u_percent"),
    ],
)
def test_wrong_options_are_refused(options, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        validate(Laboratory, {"name": "L", "certificates": options}, "lab.toml")


def test_the_templates_commented_keys_are_valid():
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", (TEMPLATES / "lab.toml").read_text())
    assert validate(Laboratory, tomllib.loads(text), "lab.toml").certificates.capability


def test_the_languages_have_the_same_phrases_and_blanks():
    def blanks(language):
        file = resources.files("tracecal.reports.certificates") / f"{language}.toml"
        sections = tomllib.loads(file.read_text(encoding="utf-8"))
        return {(s, key): set(re.findall(r"{\w+}", words)) for s in sections for key, words in sections[s].items()}

    assert blanks("en") == blanks("es")
