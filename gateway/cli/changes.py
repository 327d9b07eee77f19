"""`gateway changes`: lists the journal's changes, and repairs those that need a decision."""

import datetime as dt
from collections import Counter

import click
import simplejson

from gateway.cli.worker import mirror_of
from gateway.mapping.spelling import to_json, to_text
from gateway.mirror import Mirror, repairs
from gateway.mirror.journal import records
from gateway.mirror.journal.change import CHANGE_STATUSES, DISMISSED, Change, Operation
from gateway.mirror.journal.codec import Ref
from gateway.mirror.journal.schema import changes

_STATUSES = (*CHANGE_STATUSES, DISMISSED)
_ID = click.argument("change_id", metavar="ID")


@click.group("changes", invoke_without_command=True, no_args_is_help=True)
@click.argument("ini", type=click.Path(dir_okay=False))
@click.pass_context
def command(context: click.Context, ini: str) -> None:
    """List, show, retry, discard or settle the changes in the journal."""
    context.obj = ini
    if context.invoked_subcommand is None:
        context.invoke(list_changes)


@command.command("list")
@click.option(
    "--status", type=click.Choice([*_STATUSES, "all"]), help="Default: pending, failed and unknown."
)
@click.option("--limit", type=click.IntRange(1), default=100, show_default=True)
def list_changes(status: str | None, limit: int) -> None:
    """List changes, newest first."""
    named = {None: set(CHANGE_STATUSES) - {"done"}, "all": _STATUSES}.get(status, [status])
    with _mirror().reader.connect() as connection:
        found = records.find(connection, changes.c.status.in_(named), limit=limit + 1)
    for change in found[:limit]:
        kinds = Counter(f"{op.action} {op.target}" for op in change.operations)
        summary = ", ".join(kind if n == 1 else f"{kind} x{n}" for kind, n in kinds.items())
        error = next((op.error["detail"] for op in change.operations if op.error), "")
        click.echo(f"{_heading(change)}  {summary}  {error}".rstrip())
    if len(found) > limit:
        click.echo("There are more: raise --limit.", err=True)
    elif not found:
        click.echo("No such changes." if status else "Nothing is pending, failed or unknown.")


@command.command()
@_ID
def show(change_id: str) -> None:
    """Show a change's operations, with the values that are yet to be written."""
    mirror = _mirror()
    _show(mirror, repairs.find(mirror, change_id))


@command.command()
@_ID
def retry(change_id: str) -> None:
    """Send again all that is not done.

    That includes a create whose outcome is unknown, so check first that it did not happen.
    Exits with 1 if the change ends as failed or unknown.
    """
    mirror = _mirror()
    _push(mirror, repairs.retry(mirror, change_id))


@command.command()
@_ID
def discard(change_id: str) -> None:
    """Give up all that is not done, or dismiss a change that has failed.

    Nothing that reached an upstream is undone.
    """
    mirror = _mirror()
    _show(mirror, repairs.discard(mirror, change_id))


@command.command()
@_ID
@click.argument("key", nargs=-1, required=True)
@click.option("--operation", type=int, help="Which create, where several are unknown.")
def settle(change_id: str, key: tuple[str, ...], operation: int | None) -> None:
    """Say that an unknown create did happen, and made the row with this KEY.

    Give each part of a composite key. Exits with 1 if the change ends as failed or unknown.
    """
    mirror = _mirror()
    _push(mirror, repairs.settle(mirror, change_id, operation, key))


def _mirror() -> Mirror:
    context = click.get_current_context()
    return context.with_resource(mirror_of(context.obj))


def _push(mirror: Mirror, change: Change) -> None:
    change = mirror.wait(change, mirror.settings.push.wait)
    _show(mirror, change)
    if change.status in ("failed", "unknown"):
        raise SystemExit(1)


def _heading(change: Change) -> str:
    created = dt.datetime.fromtimestamp(change.created_at, dt.UTC)
    status = DISMISSED if change.dismissed else change.status
    return f"{change.id}  {status:7}  {created:%Y-%m-%dT%H:%M:%SZ}"


def _show(mirror: Mirror, change: Change) -> None:
    click.echo(_heading(change))
    for operation in change.operations:
        key = change.key(mirror.tables, operation.target, operation.key)
        row = operation.target + ("" if key is None else f"@{','.join(map(to_text, key))}")
        click.echo(f"{operation.position:4}  {operation.status:9}  {operation.action} {row}")
        if operation.body:
            click.echo(f"      {_values(mirror, change, operation)}")
        if operation.error:
            click.echo(f"      {operation.error['detail']}")
        if operation.in_doubt and operation.status == "discarded":
            click.echo("      It had been sent, and may have been applied.")


def _values(mirror: Mirror, change: Change, operation: Operation) -> str:
    values = operation.body or {}
    target = mirror.tables.by_name.get(operation.target)
    if target is not None and values.keys() <= target.columns.keys():
        values = {
            name: f"<{value.name} from {value.position}>" if isinstance(value, Ref) else value
            for name, value in change.resolve(mirror.tables, target, values).items()
        }
    return simplejson.dumps(to_json(values))
