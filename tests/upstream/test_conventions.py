"""What a `Resource` can say of fields, bodies, paths and listings."""

import datetime as dt
from urllib.parse import parse_qsl

import pytest
import sqlalchemy as sa

from gateway import ConfigError, Resource, RestDAO, Wire
from tests.mirror.push.rig import WRITES, written
from tests.support.sites import parts
from tests.support.upstreams import Answer

NOON = dt.datetime(2024, 3, 4, 12)


def maker():
    return sa.Column(sa.ForeignKey("part.id"))


@pytest.mark.parametrize(
    ("column", "wire", "read", "stored", "given", "sent"),
    [
        (maker, Wire("x.id", write="x"), {"id": 2}, 2, 3, 3),
        (maker, Wire("x.id", write="x"), 2, 2, None, None),
        (maker, Wire("x.id"), None, None, 3, {"id": 3}),
        (maker, Wire("x.id"), {"id": 2}, 2, None, None),
        (maker, Wire(null=0), 0, None, 2, 2),
        (maker, Wire(null=0), 2, 2, None, 0),
        (maker, Wire(url="/parts/{id}"), "https://a.example/v1/parts/2/?a=b", 2, 3, "@/parts/3"),
        (maker, Wire(url="/parts/{id}"), "parts/2", 2, None, None),
        (sa.DateTime, Wire(format="unix"), 1709553600, NOON, "1970-01-01T01:01:00+01:00", 60),
        (sa.DateTime, Wire(format="unix_ms"), "1709553600000", NOON, "1970-01-01T00:00:01.5", 1500),
        (sa.Date, Wire(format="unix"), 1709553600, NOON.date(), "1970-01-02", 86400),
        (sa.Numeric(20, 8), Wire(format="text"), "9.50", 9.5, "1E-7", "0.0000001"),
        (sa.Text, Wire(load=",".join, dump=lambda text: text.split(",")), ["a"], "a", "b", ["b"]),
    ],
)
def test_a_field_is_read_and_sent_in_its_spelling(
    site, upstream, column, wire, read, stored, given, sent
):
    upstream.rows["parts"][1]["x"] = read
    x = maker() if column is maker else sa.Column(column)
    site.mirror(columns={"x": x}, fields={"x": wire})
    with site.pulled_app() as app:
        assert site.rows()[0]["x"] == stored
        app.patch_json("/part@1", {"x": given})
    sent = sent.replace("@", upstream.url) if isinstance(sent, str) else sent
    assert written(upstream) == [("PATCH", "/parts/1", {"x": sent})]


@pytest.mark.parametrize(
    ("column", "wire", "read", "cause"),
    [
        (sa.Integer, Wire(url="/parts/{id}"), "http://a.example/users/2", "ends in /parts/{id}"),
        (sa.DateTime, Wire(format="unix"), 1709553600000000, "out of range"),
        (sa.Integer, Wire(load=lambda value: value["n"]), {}, "load raised KeyError"),
    ],
)
def test_a_value_in_another_spelling_does_not_fit(
    site, upstream, caplog, column, wire, read, cause
):
    upstream.rows["parts"][1]["x"] = read
    site.mirror(columns={"x": sa.Column(column)}, fields={"x": wire})
    assert site.pull() == "part: 3 rows, 1 rejected"
    assert cause in caplog.text


def test_a_value_that_dump_cannot_spell_is_refused(site, upstream):
    site.mirror(fields={"name": Wire(dump=int)})
    with site.pulled_app() as app:
        problem = app.patch_json("/part@1", {"name": "nut"}, status=422).json
    assert problem["errors"][0]["pointer"] == "/name"
    assert written(upstream) == []


def test_a_create_sends_only_what_was_given_and_can_be_sent(site, upstream):
    columns = {
        "serial": sa.Column(sa.Integer, default=7),
        "note": sa.Column(sa.Text),
        "pin": sa.Column(sa.Text),
    }
    fields = {"serial": Wire(write=False), "pin": Wire(False, write="secret")}
    site.mirror(columns=columns, fields=fields, constants={"meta.kind": "part"})
    with site.pulled_app() as app:
        app.post_json("/part", {"name": "nut", "serial": 1}, status=422)
        app.post_json("/part", {"name": "nut", "pin": "12"}, status=201)
    body = {"name": "nut", "secret": "12", "meta": {"kind": "part"}}
    assert written(upstream) == [("POST", "/parts", body)]
    site.pull()
    assert site.rows()[-1]["pin"] == "12"


def test_a_put_sends_the_rest_of_the_row_in_the_shape_for_writing(site, upstream):
    upstream.rows["parts"][1] |= {"maker": {"id": 2, "name": "part 2"}, "serial": 5, "other": 6}
    fields = {"maker_id": Wire("maker.id", write="maker"), "serial": Wire(write=False)}
    columns = {"maker_id": maker(), "serial": sa.Column(sa.Integer)}
    site.mirror(columns=columns, fields=fields, update="PUT")
    with site.pulled_app() as app:
        app.patch_json("/part@1", {"name": "nut"})
    assert written(upstream)[0][2] == {"id": 1, "name": "nut", "maker": 2, "other": 6}


def test_forms_nest_with_brackets(site, upstream):
    upstream.script("PATCH", "/parts/1", Answer(200, {"id": 1, "name": None}))
    site.mirror(columns={"more": sa.Column(sa.JSON)}, encoding="form", key_in_body=True)
    more = {"sizes": [{"mm": 1.5}, {"mm": 2}], "sold": True, "tags": [], "a&b": "é +"}
    with site.pulled_app() as app:
        app.patch_json("/part@1", {"name": None, "more": more})
    (request,) = upstream.sent("PATCH")
    assert request.headers["Content-Type"] == "application/x-www-form-urlencoded"
    assert dict(parse_qsl(request.body.decode(), keep_blank_values=True)) == {
        "id": "1",
        "name": "",
        "more[sizes][0][mm]": "1.5",
        "more[sizes][1][mm]": "2",
        "more[sold]": "true",
        "more[tags]": "",
        "more[a&b]": "é +",
    }


def test_the_media_type_goes_with_every_request(site, upstream):
    site.mirror(media_type="application/vnd.shop+json")
    with site.pulled_app() as app:
        app.patch_json("/part@1", {"name": "nut"})
        app.delete("/part@2")
    assert {one.headers["Accept"] for one in upstream.requests} == {"application/vnd.shop+json"}
    assert upstream.sent("PATCH")[0].headers["Content-Type"] == "application/vnd.shop+json"


def test_writes_go_to_paths_of_their_own(site, upstream):
    def remove(request):
        del upstream.rows["parts"][2]
        return Answer(204)

    upstream.script("POST", "/admin/parts", Answer(201, {"id": 4, "name": "nut"}))
    upstream.script("PATCH", "/part", Answer(200, {"id": 1, "name": "bolt"}))
    upstream.script("POST", "/remove", remove)
    site.mirror(create="POST /admin/parts", update="PATCH /part", delete="POST /remove")
    with site.pulled_app() as app:
        app.post_json("/part", {"name": "nut"})
        app.patch_json("/part@1", {"name": "bolt"})
        app.delete("/part@2")
    assert [body for _, _, body in written(upstream)] == [
        {"name": "nut"},
        {"id": 1, "name": "bolt"},
        {"id": 2},
    ]
    assert site.keys() == [1, 3, 4]


def test_a_write_that_the_upstream_lacks_is_not_allowed(site, upstream):
    site.mirror(update=None, delete=None)
    with site.pulled_app() as app:
        app.patch_json("/part@1", {"name": "nut"}, status=405)
        app.delete("/part@1", status=405)
        app.post_json("/part", {"name": "nut"}, status=201)
    assert [method for method, _, _ in written(upstream)] == ["POST"]


def test_a_name_that_has_passed_to_another_row_is_not_written_to(site, upstream):
    upstream.rows["parts"] = {"nut": {"id": 1, "name": "nut"}, "pin": {"id": 2, "name": "pin"}}
    site.mirror(row_path="/parts/{name}")
    with site.pulled_app() as app:
        app.delete("/part@2", status=204)
        upstream.rows["parts"]["nut"] = {"id": 9, "name": "nut"}
        upstream.rows["parts"]["bolt"] = {"id": 1, "name": "bolt"}
        assert "renamed" in app.delete("/part@1", status=502).json["detail"]
        app.patch_json("/part@1", {"name": "rivet"}, status=502)
        assert site.keys() == [1]
    assert written(upstream) == [("DELETE", "/parts/pin", None)]


def test_a_column_that_only_the_path_gives_cannot_be_changed(site, upstream):
    upstream.rows["notes"] = {7: {"id": 7, "name": "a", "part_id": "no key of ours"}}
    upstream.handler = lambda request: (
        Answer(200, list(upstream.rows["notes"].values()) if "/1/" in request.path else [])
        if request.path.endswith("/notes")
        else None
    )
    site.mirror()
    options = {"row_path": "/notes/{id}", "fields": {"part_id": Wire(False)}}
    site.mirror("/parts/{part_id}/notes", "note", {"part_id": maker()}, **options)
    with site.pulled_app() as app:
        app.patch_json("/note@7", {"part_id": 2}, status=422)
        app.patch_json("/note@7", {"part_id": 1, "name": "b"})
    assert written(upstream) == [("PATCH", "/notes/7", {"name": "b"})]
    assert site.rows("note") == [{"id": 7, "name": "b", "part_id": 1}]


@pytest.mark.parametrize(
    ("options", "mark"),
    [
        ({"next_url": "header:Next-Page"}, "/parts?after=2"),
        ({"cursor_param": "after", "next_cursor": "header:next-page"}, "2"),
    ],
)
def test_a_listing_goes_on_through_any_header(site, upstream, options, mark):
    total = {"Total-Records": "3"}
    first = Answer(200, parts(1, 2), total | {"Next-Page": mark})
    upstream.script(
        "GET", "/parts", first, Answer(200, parts(3), total), Answer(200, parts(1), total)
    )
    site.mirror(total="header:Total-Records", **options)
    assert site.pull() == "part: 3 rows"
    assert upstream.requests[1].query == {"after": "2"}
    assert "1 of 3 rows" in site.failed_pull()


@pytest.mark.parametrize(
    ("deleted", "marker", "alive"),
    [
        ("deleted", {"deleted": True}, {"deleted": False}),
        ("deleted_at", {"deleted_at": "2024-03-04"}, {"deleted_at": None}),
        ({"meta.state": "gone"}, {"meta": {"state": "gone"}}, {"meta": {"state": "new"}}),
    ],
)
def test_a_marker_stands_for_a_deleted_row(site, upstream, deleted, marker, alive):
    rows = upstream.rows["parts"]
    rows[1] |= alive
    rows[4] = {"id": 4, **marker}
    site.mirror(deleted=deleted, prune="never", fetch_missing=True)
    with site.pulled_app() as app:
        assert site.keys() == [1, 2, 3]
        app.get("/part@4", status=404)
    rows[2] = {"id": 2, **marker}
    assert site.pull() == "part: 4 rows, 1 deleted"
    assert site.keys() == [1, 3]


def test_a_dao_overrides_one_method_and_keeps_the_others(site, upstream):
    class PartDAO(RestDAO):
        async def update(self, obj):
            obj.slug = obj.name.lower()
            await super().update(obj)

        async def remove(self, obj):
            await self.upstream.request("POST", "/retire", form={"part": {"id": obj.id}})

    upstream.script("POST", "/retire", Answer(200, {}))
    site.mirror(columns={"slug": sa.Column(sa.Text)}, dao=PartDAO)
    with site.pulled_app() as app:
        assert app.post_json("/part", {"name": "Nut"}).json["part"]["id"] == 4
        assert app.patch_json("/part@1", {"name": "Bolt"}).json["part"]["slug"] == "bolt"
        app.delete("/part@2")
    _, updated, retired = upstream.sent(*WRITES)
    assert updated.json == {"name": "Bolt", "slug": "bolt"}
    assert retired.body == b"part%5Bid%5D=2"
    assert site.keys() == [1, 3, 4]


def test_a_pull_reports_once_the_fields_that_rows_have_gained(site, upstream, caplog):
    upstream.rows["parts"][1]["left_out"] = 1
    site.mirror(columns={"size": sa.Column(sa.Integer)})
    site.pull()
    upstream.rows["parts"][3] |= {"size": 1, "colour": "red", "weight": 2}
    site.pull()
    site.pull("--full")
    (report,) = (message for message in caplog.messages if "gained" in message)
    assert report == "part: the upstream has gained 'colour', 'weight', which the model lacks"


@pytest.mark.parametrize(
    ("declare", "complaint"),
    [
        (lambda: Wire(format="epoch"), "format is one of"),
        (lambda: Wire(True), "read takes a field's name"),
        (lambda: Wire(url="/parts/"), "url holds the key in braces"),
        (lambda: Wire(via="/parts/{id}/tags"), "via is one of"),
        (lambda: Wire(via="PUT"), "a method and a path"),
        (lambda: Resource("shop", "/a", fields={"a": "b"}), "takes a Wire"),
        (lambda: Resource("shop", "/a", fields={"a": Wire()}, rename={"a": "b"}), "in both"),
        (lambda: Resource("shop", "/a", delete="GET /a/{id}"), "delete is one of"),
        (lambda: Resource("shop", "/a", update="PUT http://a.example/"), "relative"),
        (lambda: Resource("shop", "/a", encoding="xml"), "encoding is one of"),
    ],
)
def test_a_malformed_option_is_explained(declare, complaint):
    with pytest.raises(ConfigError, match=complaint):
        declare()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"fields": {"nme": Wire()}}, "fields names 'nme'"),
        ({"fields": {"name": Wire(format="unix")}}, "needs a column of dates or times"),
        ({"fields": {"name": Wire(via="PUT /a")}}, "via is for a many-to-many"),
        ({"update": "PUT /parts/{nme}"}, "update names 'nme'"),
        ({"row_path": "/parts/{nme}"}, "row_path names 'nme'"),
    ],
)
def test_an_option_that_does_not_fit_the_model_is_explained(site, options, complaint):
    site.mirror(**options)
    with pytest.raises(ConfigError, match=complaint), site.app():
        pass
