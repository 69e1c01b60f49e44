"""`tracecal open`."""

from pathlib import Path
from typing import Annotated

import typer

from tracecal.paths import results_folder
from tracecal_flows.commands.options import Out


def open(
    lab: Annotated[Path, typer.Argument(metavar="[LAB]", help="The lab's folder. It need not exist yet.")] = Path(),
    port: Annotated[int | None, typer.Option(min=0, max=65535, metavar="N", help="Default: a free one.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    shortcut: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Only write a shortcut there, for a double click.")
    ] = None,
    out: Out = None,
) -> None:
    """Work with the lab, or with loose files, in a browser on this computer."""
    from tracecal_flows.printing import print_line

    if shortcut:
        from tracecal_flows.browser.shortcut import write_shortcut

        print_line(f"Wrote {write_shortcut(lab, out, shortcut)}")
        return
    from tracecal_flows.browser.server import serve

    serve(lab, results_folder(lab, out), port, open_browser=not no_browser)
