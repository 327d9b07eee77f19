"""`gateway init`: writes a project that mirrors a live API, or one that OpenAPI describes."""

from pathlib import Path

import click

from gateway.cli.scaffold import files, openapi, report, sampling
from gateway.cli.scaffold.access import Access
from gateway.cli.scaffold.document import Document
from gateway.cli.scaffold.relations import name_and_relate
from gateway.cli.scaffold.wanted import parse_wanted


@click.command("init")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.argument("paths", metavar="[NAME=]PATH...", nargs=-1)
@click.option("--upstream", metavar="URL", help="The API's base URL.")
@click.option("--openapi", "source", metavar="FILE_OR_URL", help="Read this instead of the API.")
@click.option(
    "-H",
    "--header",
    "headers",
    multiple=True,
    metavar="'NAME: VALUE'",
    help="Sent with each request. The ini refers to an environment variable for its value.",
)
@click.option(
    "--sample",
    type=click.IntRange(1),
    default=1000,
    show_default=True,
    help="Stop reading a path after this many rows.",
)
def command(
    folder: Path,
    paths: tuple[str, ...],
    upstream: str | None,
    source: str | None,
    headers: tuple[str, ...],
    sample: int,
) -> None:
    """Write models and a development.ini for an API's collections.

    Each PATH becomes a table, named NAME or after its last segment. With --openapi and no PATH,
    every collection in the document does. Only GET requests are sent, and no file is overwritten.
    """
    if source is None and not (upstream and paths):
        raise click.UsageError("Give --upstream URL and at least one PATH, or --openapi.")
    files.check_vacant(folder)
    access = Access(upstream, headers)
    wanted = parse_wanted(paths, access)
    if source is None:
        blueprint = sampling.sample(access, wanted, sample)
    else:
        blueprint = openapi.describe(Document(source, access), access, wanted)
    name_and_relate(blueprint.tables)
    files.write(folder, blueprint, access)
    for line in report.lines(folder, blueprint, access):
        click.echo(line)
