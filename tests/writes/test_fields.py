"""Columns and the attributes over them: what is stored, and what is refused."""

import pytest

from tests.support import databases


def test_all_faults_come_at_once_with_their_pointers(api, stored):
    before = stored()
    scenes = [{"name": "a", "speeches": [{"words": 5}, {}]}, 3]
    show = {"titel": "x", "a/b~": 1, "price": 1.005, "opens": "03/04/2024", "scenes": scenes}
    faults = api.faults("/show", {"show": show | {"genres": None, "licence": []}})
    assert faults.keys() == {
        *("/show/titel", "/show/title", "/show/a~1b~0", "/show/price", "/show/opens"),
        *("/show/scenes/0/speeches/0/words", "/show/scenes/0/speeches/1/words"),
        *("/show/scenes/1", "/show/genres", "/show/licence"),
    }
    assert "Did you mean 'title'?" in faults["/show/titel"]
    assert "ambiguous" in faults["/show/opens"]
    assert stored() == before


def test_the_list_of_faults_is_bounded(api):
    assert len(api.faults("/genre", [{"nmae": 1}] * 500)) == 100


def test_values_are_converted_and_never_rounded(api):
    body = {"title": "Tide", "price": "9.50", "opens": "2024-03-04 20:00+02:00", "poster": "AP8="}
    show = api.create("/show:+poster", body)
    assert (show["price"], show["opens"], show["poster"]) == (9.5, "2024-03-04T18:00:00", "AP8=")
    assert list(api.faults("/actor", {"first": "Ida", "cents": 1.9})) == ["/cents"]


def test_null(api):
    assert api.create("/show", {"id": None, "title": "a"})["status"] == "draft"
    show = api.create("/show", {"title": "b", "status": None})
    assert show["status"] is None
    assert "null" in api.faults(f"/show@{show['id']}", {"title": None})["/title"]
    assert "required" in api.faults("/show", {"title": None})["/title"]


def test_true_is_not_one_in_a_json_column(api):
    show = api.create("/show", {"title": "Tide", "notes": {"sold": 1}})
    assert api.patch(f"/show@{show['id']}", {"notes": {"sold": True}})["notes"]["sold"] is True


def test_a_key_cannot_change(api):
    genre = api.create("/genre", {})
    assert list(api.faults(f"/genre@{genre['id']}", {"id": genre["id"] + 1})) == ["/id"]
    api.patch(f"/genre@{genre['id']}", {"id": str(genre["id"])})


def test_a_bulk_create_is_all_or_nothing(api):
    problem = api.refusal("/show", [{"title": "a"}, {"title": "b"}, {"title": "a"}], 409)
    assert (problem["code"], api.column("/show")) == ("unique_violation", [])
    assert "'title' of 'show'" in problem["detail"]
    assert api.create("/show", []) == []


def test_constraints_of_the_database(api):
    show = api.create("/show", {"title": "Tide"})
    assert list(api.faults("/show", {"title": "Tide"}, 409)) == ["/title"]
    assert api.refusal("/show", {"id": show["id"], "title": "b"}, 409)["code"] == "unique_violation"
    assert "check" in api.refusal("/show", {"title": "b", "price": -1}, 422)["detail"]
    assert list(api.faults("/genre", [{"id": 9001}, {"id": 9001}], 409)) == ["/1"]


def test_hybrids_synonyms_and_composites(api):
    hints = ":+name,+wage,+surname,+size,+initial"
    actor = api.create(f"/actor{hints}", {"name": "Ida Oak", "wage": 19.99, "size": [170, 38]})
    assert (actor["last"], actor["cents"], actor["height_cm"]) == ("Oak", 1999, 170)
    url = f"/actor@{actor['id']}{hints}"
    actor = api.patch(url, {"surname": "Elm", "size": {"shoe": 39}})
    assert (actor["name"], actor["size"]) == ("Ida Elm", {"height": 170, "shoe": 39})
    # What was derived from the old values does not undo the edit.
    assert api.patch(url, actor | {"first": "Una"})["name"] == "Una Elm"


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"name": "Madonna"}, "/name"),
        ({"name": 5}, "/name"),
        ({"name": "Ida " + "x" * 50}, "/name"),
        ({"wage": 0.001}, "/wage"),
        ({"initial": "X"}, "/initial"),
        ({"surname": 5}, "/surname"),
        ({"size": {"shoe": "big"}}, "/size/shoe"),
        ({"size": [1]}, "/size"),
        ({"first": "ida"}, "/first"),
    ],
)
def test_what_a_setter_or_validator_cannot_take(api, body, pointer):
    actor = api.create("/actor", {"first": "Ida"})
    assert list(api.faults(f"/actor@{actor['id']}", body)) == [pointer]
    assert list(api.faults("/actor", {"first": "Bo"} | body)) == [pointer]
    assert api.get(f"/actor@{actor['id']}") == actor


def test_a_stale_version_is_a_conflict(api):
    actor = api.create("/actor", {"first": "Ida"})
    url = f"/actor@{actor['id']}"
    assert api.patch(url, actor | {"last": "Oak"})["version"] == actor["version"] + 1
    assert api.refusal(url, actor | {"last": "Elm"}, 409)["code"] == "version_conflict"
    nested = {"first": "Bo", "understudy": actor}
    assert list(api.faults("/actor", nested, 409)) == ["/understudy/version"]


def test_frozen_fields(api):
    first, second = api.create("/show", [{"title": "a"}, {"title": "b"}])
    values = {"seat": "A1", "scanned": True, "barcode": "B2", "holder": "Ida"}
    new = values | {"show_id": first["id"]}
    assert api.faults("/ticket", new).keys() == {"/scanned", "/barcode"}
    ticket = api.create("/ticket", {"show_id": first["id"], "seat": "A0", "holder": "Bo"})
    url = f"/ticket@{ticket['id']}"
    assert api.faults(url, values).keys() == {"/seat", "/barcode"}
    assert api.patch(url, ticket | {"scanned": True, "holder": "Ida"})["scanned"] is True
    for body in ({"show_id": second["id"]}, {"show": {"id": second["id"]}}):
        assert "frozen" in api.refusal(url, body, 422)["detail"]
    adopt = {"tickets": [{"id": ticket["id"]}]}
    assert "frozen" in api.faults(f"/show@{second['id']}", adopt)["/tickets"]


def test_what_a_get_returned_can_be_sent_back_and_writes_nothing(api):
    speech = {"words": "Ho", "actor": {"_id": 1, "name": "Ida Oak", "wage": 1.5, "size": [1, 2]}}
    show = {
        "title": "Tide",
        "price": 9.5,
        "opens": "2024-03-04T20:00",
        "poster": "AP8=",
        "notes": {"_id": 1, "n": [0.1, None]},
        "scenes": [{"name": "a", "speeches": [speech]}, {"name": "b"}],
        "parts": [{"actor": {"_ref": 1}}],
        "props": [{"kind": "mask"}, {"kind": "sword", "length": 90}],
        "genres": [{}],
        "cues": [{"name": "dusk"}],
        "licence": {"holder": "Estate"},
    }
    hints = (
        "+poster,*scenes(*show,*speeches(*scene)),*parts(*actor,*show),*genres(*shows),*cues,"
        "*cast(+name,+wage,+size,+initial,*troupe),*props(!sword(+length)),*licence(*show)"
    )
    url = f"/show@{api.create('/show', show)['id']}:{hints}"
    read = api.app.get(url).body
    with databases.statements() as statements:
        assert api.app.post(url, read, content_type="application/json").body == read
    assert [sql for sql in statements if not sql.startswith("SELECT")] == []
