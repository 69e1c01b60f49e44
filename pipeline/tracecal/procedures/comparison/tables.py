"""The result tables of a comparison between laboratories."""

from tracecal.procedures.tables import BOOLEAN, INTEGER, JOB, NUMBER, TEXT, Column, TableSpec, U

_POINT = Column("point", NUMBER, "The frequency or wavelength; null if the comparison has just one point")
_ARTEFACT = Column("artefact", TEXT, "The travelling standard; null if the results name none")
_LABORATORY = Column("laboratory", TEXT, "The participant")
_UNIT = Column("unit", TEXT, "The unit of the values and of their uncertainties")
_EXPANDED_U = Column("expanded_u", NUMBER, "Expanded uncertainty, k = 2")
_CHI2 = (
    Column("chi2", NUMBER, "Chi-squared at this point, with tau = 0"),
    Column("chi2_dof", INTEGER, "Its degrees of freedom"),
    Column("consistent", BOOLEAN, "Whether chi-squared passes at 5 %"),
)
_EN = (
    Column("en", NUMBER, "The size of deviation / expanded_u"),
    Column("consistent", BOOLEAN, "Whether en is at most 1"),
)

ENTRIES = TableSpec(
    "comparison_entries",
    "One row per result that entered a comparison",
    (
        JOB,
        _LABORATORY,
        _ARTEFACT,
        _POINT,
        Column("value", NUMBER, "The participant's result"),
        U,
        _UNIT,
        Column("include", BOOLEAN, "Whether it counts towards the reference value"),
        Column("weight", NUMBER, "Its weight in its artefact's reference value"),
        Column("own_job", TEXT, "The job of this lab that it came from; null if it came from the table"),
    ),
)

REFERENCE_VALUES = TableSpec(
    "reference_values",
    "One row per artefact and point",
    (
        JOB,
        _ARTEFACT,
        _POINT,
        Column("value", NUMBER, "The reference value"),
        U,
        _EXPANDED_U,
        _UNIT,
        Column("method", TEXT, "How it was found"),
        Column("tau", NUMBER, "The scatter between laboratories beyond their uncertainties; 0 if the method has none"),
        *_CHI2,
    ),
    keys=("artefact", "point"),
    value="value",
    shown=("artefact", "point", "value", "expanded_u", "unit", "tau", "chi2", "consistent"),
)

EQUIVALENCE = TableSpec(
    "equivalence",
    "One row per laboratory and point: its degree of equivalence",
    (
        JOB,
        _LABORATORY,
        _POINT,
        Column("deviation", NUMBER, "From the reference value; in a linked comparison, from the parent's"),
        _EXPANDED_U,
        _UNIT,
        *_EN,
    ),
    keys=("laboratory", "point"),
    value="deviation",
    shown=("laboratory", "point", "deviation", "expanded_u", "unit", "en", "consistent"),
)

PAIRS = TableSpec(
    "pairs",
    "One row per two laboratories, in each order, and point",
    (
        JOB,
        _LABORATORY,
        Column("other", TEXT, "The participant that it is compared with"),
        _POINT,
        Column("deviation", NUMBER, "The laboratory's deviation less the other's"),
        _EXPANDED_U,
        _UNIT,
        *_EN,
    ),
    keys=("laboratory", "other", "point"),
)

LINKS = TableSpec(
    "links",
    "One row per point of a comparison that is linked to a parent",
    (
        JOB,
        _POINT,
        Column("offset", NUMBER, "What was added to every deviation"),
        U,
        _EXPANDED_U,
        _UNIT,
        Column("through", TEXT, "The linking laboratories"),
        *_CHI2,
    ),
    keys=("point",),
    value="offset",
    shown=("point", "offset", "expanded_u", "unit", "through", "chi2", "consistent"),
)
