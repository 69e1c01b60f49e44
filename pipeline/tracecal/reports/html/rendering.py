"""A page as files: its HTML, the data of its charts, and its downloads."""

from functools import cache
from importlib.metadata import version
from importlib.resources import files

import jinja2

from tracecal.lab.laboratory import Laboratory
from tracecal.reports.charts.model import NARROW
from tracecal.reports.html.blocks import Explorer, Figure, Page, Table
from tracecal.reports.html.browser_data import as_script, described
from tracecal.reports.html.downloads import as_csv
from tracecal.reports.html.page_files import Deferred
from tracecal.reports.notation import printable
from tracecal.version import VERSION

INDEX, CHARTS = "index.html", "charts-data.js"


def render(page: Page, laboratory: Laboratory, folder: str) -> dict[str, bytes | Deferred]:
    """The contents of each file by its name. `folder` is the page's, from the report's."""
    found: dict[str, bytes | Deferred] = {}
    charts = {chart.name: described(chart) for one in page.blocks if isinstance(one, Figure) for chart in one.charts}
    explorers = [block for block in page.blocks if isinstance(block, Explorer)]
    scripts = ({CHARTS: charts} if charts else {}) | {
        name: data for one in explorers for name, data in one.data.items()
    }
    found |= {name: data if isinstance(data, Deferred) else as_script(name, data) for name, data in scripts.items()}
    for block in page.blocks:
        for download in block.downloads if isinstance(block, Figure | Table | Explorer) else ():
            if f"{download.name}.csv" not in found:
                found[f"{download.name}.csv"] = as_csv(download.rows, page.state)
    top = "../" * len(folder.split("/")) if folder else ""
    html = _template().render(
        page=page, laboratory=laboratory, top=top, version=VERSION, narrow=NARROW, charts=charts, explorers=explorers
    )
    return found | {INDEX: printable(html).encode()}


def shared_files() -> dict[str, bytes | Deferred]:
    """Those that all pages use. The plotting library is the copy in the package plotly."""
    own = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}
    return {**own, "plotly.min.js": Deferred(version("plotly"), _plotly)}


def _plotly() -> bytes:
    from plotly.offline import get_plotlyjs

    return get_plotlyjs().encode()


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
