"""What a write sends to the upstream, and what it makes of the reply."""

import datetime as dt
import enum

import pytest
import sqlalchemy as sa

from tests.support.sites import key, parts
from tests.support.upstreams import Answer


def writes(upstream):
    return [(r.method, r.path, r.json) for r in upstream.requests if r.method != "GET"]


def test_the_defaults(site, upstream):
    site.mirror(columns={"stock": sa.Column(sa.Integer)}, rename={"stock": "store.count"})
    with site.pulled_app() as app:
        created = app.post_json("/part", {"name": "new", "stock": 2}, status=201)
        traced = {"X-Request-ID": "trace-7"}
        app.patch_json("/part@1", {"name": "part 1", "stock": 5}, headers=traced)
        app.delete("/part@2", status=204)
    assert created.json["part"]["id"] == 4
    assert writes(upstream) == [
        ("POST", "/parts", {"name": "new", "store": {"count": 2}}),
        ("PATCH", "/parts/1", {"store": {"count": 5}}),
        ("DELETE", "/parts/2", None),
    ]
    sent = upstream.sent("POST", "PATCH", "DELETE")
    assert len({request.headers["Idempotency-Key"] for request in sent} - {None}) == 3
    assert sent[0].headers["X-Request-ID"] == created.headers["X-Request-ID"]
    assert sent[1].headers["X-Request-ID"] == "trace-7"


def test_values_are_sent_exactly(site, upstream):
    finish = enum.Enum("Finish", {"MATT": "m"})
    kinds = {"price": sa.Numeric(12, 2), "made": sa.DateTime(True), "finish": sa.Enum(finish)}
    site.mirror(columns={"name": None} | {name: sa.Column(kind) for name, kind in kinds.items()})
    body = {"price": "1234567890.10", "made": "2024-03-04T12:00:00+02:00", "finish": "MATT"}
    with site.app() as app:
        app.post_json("/part", body, status=201)
    (request,) = upstream.sent("POST")
    assert request.json == {"price": 1234567890.1, "made": "2024-03-04T10:00:00Z", "finish": "m"}
    assert site.rows()[0]["made"] == dt.datetime(2024, 3, 4, 10)


def test_single_rows_inside_envelopes(site, upstream):
    upstream.script("POST", "/parts", Answer(201, {"data": {"part": {"id": 8, "name": "NEW"}}}))
    upstream.script("GET", "/parts/9", Answer(200, {"data": {"part": parts(9)[0]}}))
    site.mirror(item="data.part", wrap="part", fetch_missing=True)
    with site.app() as app:
        assert app.post_json("/part", {"name": "new"}).json["part"]["name"] == "NEW"
        app.get("/part@9")
    assert writes(upstream) == [("POST", "/parts", {"part": {"name": "new"}})]
    assert site.rows() == [{"id": 8, "name": "NEW"}, *parts(9)]


def test_a_put_keeps_the_fields_that_the_model_lacks(site, upstream):
    site.mirror(update="PUT")
    upstream.rows["parts"][1]["colour"] = "red"
    with site.pulled_app() as app:
        app.patch_json("/part@1", {"name": "new"}, status=200)
    assert writes(upstream) == [("PUT", "/parts/1", {"id": 1, "name": "new", "colour": "red"})]


BARE_BODIES = {
    "empty": None,
    "text": b"Created",
    "receipt": {"ok": True},
    "oversized": {"id": 3, "name": "x" * 5000},
}


@pytest.mark.parametrize("body", BARE_BODIES.values(), ids=BARE_BODIES)
def test_a_reply_without_the_row_is_followed_by_a_read(site, upstream, body):
    def tersely(request):
        row = upstream.apply(request).body
        upstream.rows["parts"][row["id"]]["name"] = row["name"].upper()
        return Answer(201, body, {"Location": f"{upstream.url}/parts/{row['id']}"})

    upstream.script("POST", "/parts", tersely)
    upstream.script("PATCH", "/parts/4", tersely)
    site.shop["reply_bytes"] = 1000
    site.mirror()
    with site.app() as app:
        assert app.post_json("/part", {"name": "new"}, status=201).json["part"]["name"] == "NEW"
        assert app.patch_json("/part@4", {"name": "newer"}).json["part"]["name"] == "NEWER"
    assert site.keys() == [4]


@pytest.mark.parametrize("location", ["/parts/a%2Fb", "parts/a%2Fb/", "/v2/things/a%2Fb?x=1"])
def test_a_key_that_is_only_in_location_and_cannot_be_read_back(site, upstream, location):
    upstream.script("POST", "/parts", Answer(201, None, {"Location": location}))
    site.mirror(columns={"id": key(sa.String(9))})
    with site.app() as app:
        app.post_json("/part", {"name": "new"}, status=201)
    assert site.rows() == [{"id": "a/b", "name": "new"}]


@pytest.mark.parametrize(
    "answer",
    [Answer(201), Answer(200, b"<p>Log in</p>"), Answer(202, None, {"Location": "/jobs/7"})],
    ids=str,
)
def test_a_create_that_yields_no_key_is_unknown_and_not_repeated(site, upstream, answer):
    upstream.script("POST", "/parts", answer)
    site.mirror()
    with site.app() as app:
        assert "gives no key" in app.post_json("/part", {"name": "new"}, status="*").text
    assert site.sql("SELECT status FROM gateway_change") == [("unknown",)]
    assert (len(writes(upstream)), site.rows()) == (1, [])


def test_a_receipt_for_an_update_is_not_taken_for_another_row(site, upstream):
    def with_receipt(request):
        upstream.apply(request)
        return Answer(200, {"id": 2, "name": "a job"})

    upstream.script("PATCH", "/parts/1", with_receipt)
    site.mirror()
    with site.pulled_app() as app:
        app.patch_json("/part@1", {"name": "new"}, status=200)
    assert site.rows() == [{"id": 1, "name": "new"}, *parts(2, 3)]


def test_client_chosen_text_keys_are_escaped(sql_site, upstream):
    text, escaped = "../a b?c#%é", "/parts/..%2Fa%20b%3Fc%23%25%C3%A9"
    sql_site.mirror(columns={"id": key(sa.String(20))}, client_keys=True)
    with sql_site.app() as app:
        row = app.post_json("/part", {"id": text, "name": "a"}, status=201).headers["Location"]
        app.patch_json(row, {"name": "b"}, status=200)
        assert upstream.rows["parts"][text]["name"] == "b"
        app.delete(row, status=204)
    assert [path for _, path, _ in writes(upstream)] == ["/parts", escaped, escaped]


def test_a_client_chosen_key_is_required(site, upstream):
    site.mirror(columns={"id": sa.Column(sa.Integer, primary_key=True)}, client_keys=True)
    with site.app() as app:
        (error,) = app.post_json("/part", {"name": "new"}, status=422).json["errors"]
    assert (error["pointer"], writes(upstream)) == ("/id", [])


def test_a_proposed_key_is_sent_and_the_upstream_has_the_last_word(site, upstream):
    upstream.script("POST", "/parts", None, Answer(201, parts(20)[0]))
    site.mirror()
    with site.app() as app:
        for row in parts(7, 8):
            app.post_json("/part", row, status=201)
    assert [body for *_, body in writes(upstream)] == parts(7, 8)
    assert site.rows() == parts(7, 20)


def test_a_create_by_put_overwrites_no_row(site, upstream):
    upstream.script("PUT", "/parts/7", Answer(201, parts(7)[0]))
    upstream.script("PUT", "/parts/1", Answer(412))
    site.mirror(client_keys=True, create="PUT")
    with site.app() as app:
        app.post_json("/part", parts(7)[0], status=201)
        app.post_json("/part", parts(1)[0], status=409)
    assert [request.headers["If-None-Match"] for request in upstream.sent("PUT")] == ["*", "*"]
    assert site.rows() == parts(7)


def test_composite_keys_and_a_row_path(site, upstream):
    upstream.handler = lambda request: Answer(204)
    columns = {"shelf": key(sa.String(9))}
    site.mirror("/parts/", columns=columns, client_keys=True, row_path="/part/{shelf}:{id}.json")
    with site.app() as app:
        app.post_json("/part", {"id": 1, "shelf": "a:b", "name": "x"}, status=201)
        app.patch_json("/part@1,'a:b'", {"name": "y"}, status=200)
    assert writes(upstream) == [
        ("POST", "/parts/", {"id": 1, "shelf": "a:b", "name": "x"}),
        ("PATCH", "/part/a%3Ab:1.json", {"name": "y"}),
    ]


def test_a_child_is_written_under_its_parent(site, upstream):
    upstream.script("POST", "/parts/4/holes", Answer(201, {"id": 9, "name": "round"}))
    upstream.script("PATCH", "/parts/4/holes/9", Answer(204))
    upstream.script("DELETE", "/parts/1/holes/9", Answer(204))
    site.mirror(columns={"holes": sa.orm.relationship("Hole")})
    site.mirror("/parts/{part_id}/holes", "hole", {"part_id": sa.Column(sa.ForeignKey("part.id"))})
    site.pull("part")
    with site.app() as app:
        app.post_json("/part", {"name": "new", "holes": [{"name": "round"}]}, status=201)
        assert site.rows("hole") == [{"id": 9, "name": "round", "part_id": 4}]
        app.patch_json("/hole@9", {"part_id": 1}, status=200)
        app.delete("/hole@9", status=204)
    assert [path for _, path, _ in writes(upstream)] == [
        "/parts",
        "/parts/4/holes",
        "/parts/4/holes/9",
        "/parts/1/holes/9",
    ]


def test_a_read_only_resource(site, upstream):
    site.mirror(read_only=True)
    with site.pulled_app() as app:
        app.post_json("/part", {"name": "new"}, status=405)
        app.patch_json("/part@1", {"name": "new"}, status=405)
        app.delete("/part@1", status=405)
    assert writes(upstream) == []


def test_a_refused_field_is_named_as_the_model_names_it(site, upstream):
    refusal = {"errors": [{"source": {"pointer": "/data/info/label"}, "detail": "is rude"}]}
    upstream.script("POST", "/parts", Answer(422, refusal))
    site.mirror(rename={"name": "info.label"}, wrap="data")
    with site.app() as app:
        (error,) = app.post_json("/part", {"part": {"name": "x"}}, status=422).json["errors"]
    assert error["pointer"] == "/part/name"
    assert "is rude" in error["detail"]
