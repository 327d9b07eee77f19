"""`gateway init`: writes a project that mirrors a live API, or one that OpenAPI describes."""

from pathlib import Path

import click

from gateway.cli.scaffold.access import Access
from gateway.cli.scaffold.documents import openapi
from gateway.cli.scaffold.documents.document import Document
from gateway.cli.scaffold.live import sampling
from gateway.cli.scaffold.project import files, report
from gateway.cli.scaffold.project.existing import Existing
from gateway.cli.scaffold.relations import name_and_relate
from gateway.cli.scaffold.wanted import parse_wanted


@click.command("init")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.argument("paths", metavar="[NAME=]PATH...", nargs=-1)
@click.option("--upstream", metavar="URL", help="The API's base URL. Default: the document's.")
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
    help="Stop reading a path after this many rows, or after 50 pages or 20 parents.",
)
@click.option(
    "--diff",
    is_flag=True,
    help="Show what a fresh look would change in DIR's models.py, and exit with 1 if anything.",
)
def command(
    folder: Path,
    paths: tuple[str, ...],
    upstream: str | None,
    source: str | None,
    headers: tuple[str, ...],
    sample: int,
    diff: bool,
) -> None:
    """Write models and a development.ini for an API's collections.

    Each PATH becomes a table, named NAME or after its last segment. With --openapi and no PATH,
    every collection in the document does. Only GET and OPTIONS requests are sent, and no file is
    overwritten.

    In '/ships/{id}/cabins', {id} is whatever names a ship in its own path, and {code} would be its
    field code. With --openapi, a PATH may also give values for the document's placeholders, as
    /repos/ada/site/issues does for /repos/{owner}/{repo}/issues. The document is JSON or YAML, and
    its $refs may lead to other files, or for a URL to others on the same origin.

    With --diff, the upstream, its credentials and the paths default to those of the project. Your
    own edits show as differences too, so take only the lines that you want.
    """
    if source is None and not (upstream and paths) and not diff:
        raise click.UsageError("Give --upstream URL and at least one PATH, or --openapi.")
    existing = Existing(folder) if diff else None
    if existing is None:
        files.check_vacant(folder)
    access = Access(upstream, headers)
    if existing and upstream is None:
        existing.lend(access)
    wanted = existing.wanted() if existing and not paths else parse_wanted(paths, access)
    if source is None:
        blueprint = sampling.sample(access, wanted, sample)
    else:
        blueprint = openapi.describe(Document(source, access), access, wanted)
    name_and_relate(blueprint.tables, access.url)
    if existing:
        differences = existing.differences(blueprint)
        click.echo("\n".join(differences) or "A fresh look changes nothing.")
        raise SystemExit(1 if differences else 0)
    files.write(folder, blueprint, access)
    for line in report.lines(folder, blueprint, access):
        click.echo(line)
