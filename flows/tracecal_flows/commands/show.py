"""`tracecal show`."""

from typing import Annotated

import typer

from tracecal_flows.commands.options import Lab, Out, open_reader


def show(
    lab: Lab,
    job: Annotated[str, typer.Argument(metavar="ITEM", help="A job, a product, or a measurement's file.")],
    out: Out = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every row of a long table.")] = False,
    at: Annotated[float | None, typer.Option(metavar="POINT", help="The full budget nearest this nm or Hz.")] = None,
    scan: Annotated[
        str | None, typer.Option(metavar="NAME", help="A measurement's scan, or a product's group.")
    ] = None,
) -> None:
    """Show the results, checks and budget of a job, a measurement or a product."""
    from tracecal.runs.status import pending_jobs
    from tracecal_flows.printing import print_line
    from tracecal_flows.showing import show_job, show_measurement, show_product

    reader = open_reader(lab, out)
    item = reader.find(job)
    if reader.with_rows(item).kind == "measurement":
        show_measurement(reader, item, scan, everything=everything, at=at)
        return
    if reader.with_rows(item).kind == "product":
        show_product(reader, item, scan, everything=everything)
        return
    results = reader.job(item)
    show_job(reader, results, everything=everything, at=at)
    for pending in pending_jobs(lab, reader.layout.root):
        if pending.item == results.name:
            print_line("\n", ("These results are out of date: ", "bold red"), f"{pending.cause}. Run tracecal again.")
