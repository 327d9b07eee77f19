"""The requests that are measured, and the check that all servers answer with the same data."""

ROW = "/Track@7"
PAGE = "/Track?GenreId=1&order=Name&pageSize=100"
GRAPH = "/Artist[0:50]:*Album(*Track(*Genre))"
READS = [ROW, PAGE, GRAPH]

# What each answer must hold: a list is of columns, and a pair in it is a relation.
_TRACK = ["TrackId", "Name", "AlbumId", "MediaTypeId", "GenreId", "Composer", "Milliseconds"]
_TRACK += ["Bytes", "UnitPrice"]
_ALBUM = ["AlbumId", "Title", "ArtistId", ("Track", [*_TRACK, ("Genre", ["GenreId", "Name"])])]
_FIELDS = {
    ROW: [("Track", _TRACK)],
    PAGE: ["total", ("items", _TRACK)],
    GRAPH: ["total", ("items", ["ArtistId", "Name", ("Album", _ALBUM)])],
}


def check_same(read, answers):
    """`answers` are by server, in the gateway's envelope, with or without `_id` and `_ref`."""
    trees = {name: _tree(body, _FIELDS[read], _by_id(body)) for name, body in answers.items()}
    first, *others = trees
    for name in others:
        assert trees[name] == trees[first], f"{name} and {first} answer {read} differently"


def new_invoice(lines):
    line = {"UnitPrice": 0.99, "Quantity": 1}
    invoice = {"CustomerId": 1, "InvoiceDate": "2024-03-04T12:30:00", "Total": 19.8}
    members = [line | {"TrackId": 1 + at % 3000} for at in range(lines)]
    return {"Invoice": invoice | {"InvoiceLine": members}}


def _by_id(value):
    found, unseen = {}, [value]
    while unseen:
        value = unseen.pop()
        if isinstance(value, dict):
            found[value.get("_id")] = value
            unseen += value.values()
        elif isinstance(value, list):
            unseen += value
    return found


def _tree(value, fields, by_id):
    if isinstance(value, list):
        return [_tree(item, fields, by_id) for item in value]
    row = by_id[value["_ref"]] if "_ref" in value else value
    return [
        row[field] if isinstance(field, str) else _tree(row[field[0]], field[1], by_id)
        for field in fields
    ]
