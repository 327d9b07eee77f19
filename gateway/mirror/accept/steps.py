"""What is left to do for each row that a trial wrote, given the earlier writes on their way."""

from gateway.errors import ApiError
from gateway.mirror.accept.planning import Step
from gateway.mirror.accept.write import Write
from gateway.mirror.journal.change import Operation
from gateway.mirror.journal.targets import Values
from gateway.model.tracking import same


def says_something(write: Write) -> bool:
    return _alters(write) or bool(write.restated)


def _alters(write: Write) -> bool:
    return write.action != "update" or bool(write.values)


def differing(values: Values, row: Values) -> Values:
    # NaN is the one value that differs from itself.
    return {
        name: value
        for name, value in values.items()
        if not (name in row and (same(value, row[name]) or repr(value) == repr(row[name])))
    }


def row_step(write: Write, stored: Values, unfinished: list[Operation]) -> Step | None:
    target, last = write.target, unfinished[-1].action if unfinished else None
    if not says_something(write):
        return None
    if target.upstream and target.cls.__upstream__.read_only and _alters(write):
        raise _refusal(write, "method_not_allowed", "The upstream's resource is read-only.")
    if write.action == "create" and last not in (None, "delete"):
        raise _refusal(write, "unique_violation", "A row with this key is already on its way.")
    if write.action != "update":
        return Step(write, stored)
    if last == "delete":
        raise _refusal(write, "conflict", "The row is about to be deleted by an earlier change.")
    if target.upstream and not write.values.keys().isdisjoint(target.key):
        raise _refusal(write, "invalid_body", "The key of a mirrored row cannot be changed.")
    coming = {n: value for earlier in unfinished for n, value in (earlier.body or {}).items()}
    write.values |= {name: value for name, value in write.restated.items() if name in coming}
    write.values |= differing(write.restated, stored)
    packed = target.encode({n: value for n, value in write.values.items() if n in coming})
    repeats = [name for name, value in packed.items() if same(value, coming[name])]
    return Step(write, stored, repeats) if write.values else None


def _refusal(write: Write, code: str, detail: str) -> ApiError:
    if write.pointer is None:
        return ApiError(code, detail)
    return ApiError(code, detail, errors=[{"pointer": write.pointer, "detail": detail}])
