"""`tracecal init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new lab's folder.")],
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FOLDER", help="Draft it from these files, which are only read.")
    ] = None,
) -> None:
    """Create a commented lab: an empty one, or one drafted from a folder of files."""
    from tracecal_flows.printing import print_heading, print_line
    from tracecal_flows.scaffold import create_lab, create_lab_from

    if source is None:
        create_lab(folder)
        print_line(("Created the lab ", "bold green"), (str(folder), "bold"))
        print_line("1. Put your laboratory's name in lab.toml.")
        print_line("2. Copy an instrument, a standard and a job from templates/, and fill them in.")
        print_line(f"3. tracecal run {shlex.quote(str(folder))}")
        return
    draft = create_lab_from(folder, source)
    print_line(("Drafted the lab ", "bold green"), (str(folder), "bold"))
    unplaced = [f"{path}: {cause}" for path, cause in draft.unplaced.items()]
    for heading, lines in (
        ("Decided", draft.decided),
        ("Not placed", unplaced),
        ("What you must still enter", draft.questions),
    ):
        if lines:
            print_heading(heading)
            print_line("\n".join(f"  {line}" for line in lines))
    print_line(f"\nNext: tracecal run {shlex.quote(str(folder))}")
