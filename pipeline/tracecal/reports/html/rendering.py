"""A page as files: its HTML, its charts and its downloads."""

import hashlib
import pickle
from functools import cache, partial
from importlib.resources import files

import jinja2

from tracecal.lab.laboratory import Laboratory
from tracecal.reports.html.blocks import Figure, Page, Table
from tracecal.reports.html.downloads import as_csv
from tracecal.reports.html.notation import printable
from tracecal.reports.html.plots.charts import NARROW, Chart
from tracecal.reports.html.shelf import Deferred
from tracecal.version import VERSION

INDEX, STYLESHEET = "index.html", "report.css"


def render(page: Page, laboratory: Laboratory, folder: str) -> dict[str, bytes | Deferred]:
    """The contents of each file by its name. `folder` is the page's, from the report's."""
    found: dict[str, bytes | Deferred] = {}
    for block in page.blocks:
        for chart in block.charts if isinstance(block, Figure) else ():
            fingerprint = hashlib.sha256(pickle.dumps((VERSION, chart))).hexdigest()
            found[f"{chart.name}.svg"] = Deferred(fingerprint, partial(_as_svg, chart))
        for download in block.downloads if isinstance(block, Figure | Table) else ():
            if f"{download.name}.csv" not in found:
                found[f"{download.name}.csv"] = as_csv(download.rows, page.state)
    top = "../" * len(folder.split("/")) if folder else ""
    html = _template().render(page=page, laboratory=laboratory, top=top, version=VERSION, narrow=NARROW)
    return found | {INDEX: printable(html).encode()}


def stylesheet() -> bytes:
    return (files(__package__) / "templates" / STYLESHEET).read_bytes()


def _as_svg(chart: Chart) -> bytes:
    from tracecal.reports.html.plots.drawing import draw

    return draw(chart).encode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        optimized=False,  # Optimising takes longer than it saves on a few pages.
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    # Escaping for HTML means nothing inside a style sheet.
    environment.filters["css_text"] = lambda text: "".join(f"\\{ord(character):06x}" for character in text)
    return environment.get_template("page.html")
