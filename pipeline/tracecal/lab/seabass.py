"""`[seabass]` in `lab.toml`: what a SeaBASS file must state, and only the laboratory knows."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from tracecal.lab.sections import NonNegative, Section, Text, as_list

Words = Annotated[list[Text], BeforeValidator(as_list)]
Depth = NonNegative | Literal["NA"] | None


class SeaBassOptions(Section):
    """`[seabass]`: for `tracecal export --to FILE.sb`. Write "NA" for a header that does not apply."""

    investigators: Words = Field(default_factory=list)
    """The principal investigator first."""
    affiliations: Words = Field(default_factory=list)
    """Their institutions."""
    contact: Words = Field(default_factory=list)
    """An e-mail address."""
    experiment: Text | None = None
    """The name of the project."""
    cruise: Text | None = None
    """The name of the cruise or campaign."""
    documents: Words = Field(default_factory=list)
    """The names of the reports that you submit with the data."""
    calibration_files: Words = Field(default_factory=list)
    """The names of the calibration files that you submit with the data."""
    data_type: Text | None = None
    """Such as "above_water", "cast" or "mooring"."""
    water_depth: Depth = None
    """In metres."""
    measurement_depth: Depth = None
    """In metres."""
    headers: dict[str, Text] = Field(default_factory=dict)
    """Further headers, such as { station = "32", data_status = "final" }."""
    fields: dict[str, Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]] = Field(default_factory=dict)
    """The standard field of each instrument or product, such as { mast = "Es", sky = "Lsky" }."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """In degrees north, where neither the conditions nor the instrument's site give it."""
    longitude: Annotated[float, Field(ge=-180, le=360)] | None = None
    """In degrees east, likewise."""
    utc_offset_hours: Annotated[float, Field(ge=-12, le=14)] | None = None
    """How far the instruments' clocks are ahead of UTC, where their site does not give it."""
