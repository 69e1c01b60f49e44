"""The job file of a comparison between laboratories."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tracecal.comparisons import Method
from tracecal.lab.jobs import Job
from tracecal.lab.sections import Section, Text, as_list

Correlation = Annotated[float, Field(ge=0, lt=1)]


class LinkSection(Section):
    """`[link]`: ties the comparison to its parent, through the laboratories that took part in both."""

    equivalence: Text
    """The table of their degrees of equivalence in the parent."""
    correlation: Correlation
    """Between a laboratory's results in the two comparisons."""


class OwnResult(Section):
    """`[[own]]`: enters one of this lab's jobs as a result, at the points of the other results."""

    laboratory: Text
    """This laboratory's name in the comparison."""
    job: Text
    """The job whose results are entered."""
    instrument: Text | None = None
    """Which instrument, if the job calibrated several."""
    artefact: Text | None = None
    """What the results call the artefact, if they name artefacts and do not use the instrument's id."""
    table: Literal["sensitivity", "factors", "curve"] | None = None
    """Where the values come from. Without it: sensitivity for a microphone, factors for a spectroradiometer."""
    include: bool = True
    """False: it gets a degree of equivalence, but no weight."""


class ComparisonJob(Job):
    """A comparison between laboratories. Give `results` and a `method`, or a published `equivalence`."""

    procedure: Literal["comparison"]
    unit: Text
    """The unit of the values and of their uncertainties."""
    quantity: Text | None = None
    """What was compared."""
    results: Text | None = None
    """The participants' results: a table with laboratory, value, and u or both expanded_u and k."""
    method: Method | None = None
    """How the reference value is found."""
    same_laboratory_correlation: Correlation | None = None
    """Between two results of one laboratory at one point. For least-squares, when a laboratory has several."""
    own: Annotated[list[OwnResult], BeforeValidator(as_list)] = Field(default_factory=list)
    link: LinkSection | None = None
    equivalence: Text | None = None
    """In place of results: a table of degrees of equivalence as published."""

    @model_validator(mode="after")
    def _results_or_published(self) -> Self:
        if (self.results is None) == (self.equivalence is None):
            raise ValueError('give either "results", to evaluate them, or "equivalence", to take it as published')
        if self.equivalence:
            if needless := sorted(self.model_fields_set & {"method", "same_laboratory_correlation", "own", "link"}):
                raise ValueError(
                    f'"{needless[0]}" needs "results". Remove it, because published degrees of equivalence are not '
                    "evaluated again"
                )
        elif self.method is None:
            raise ValueError('the key "method" is missing')
        elif self.same_laboratory_correlation and self.method != "least-squares":
            raise ValueError('same_laboratory_correlation is for the method "least-squares" only')
        if len({(own.job, own.instrument) for own in self.own}) < len(self.own):
            raise ValueError("two [[own]] sections enter the same results")
        return self
