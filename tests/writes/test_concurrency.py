"""Writers that race lose no update, if they say what they have read."""

from concurrent.futures import ThreadPoolExecutor

import webtest

ROUNDS = 5


def race(api, *writers):
    """Each writer is a URL, and a function that adds one to what was read there."""

    def run(writer):
        app, (url, add_one), done = webtest.TestApp(api.app.app), writer, 0
        for _ in range(200):
            read = app.get(url)
            (row,) = read.json.values()
            headers = {"If-Match": read.headers["ETag"]}
            answer = app.patch_json(url, add_one(row), headers=headers, status=(200, 409, 412))
            done += answer.status_code == 200
            if done == ROUNDS:
                return

    with ThreadPoolExecutor(len(writers)) as pool:
        list(pool.map(run, writers))


def test_through_the_row_itself_and_through_its_parent(api):
    body = {"title": "Tide", "parts": [{"actor": {"first": "Ida"}, "fee": 0}]}
    (part,) = api.create("/show:*parts", body)["parts"]
    url = f"/part@{part['show_id']},{part['actor_id']}"

    def add_one(row):
        return row | {"fee": row["fee"] + 1}

    nested = (f"/show@{part['show_id']}:*parts", lambda show: {"parts": [add_one(*show["parts"])]})
    race(api, (url, add_one), (url, add_one), nested, nested)
    assert api.get(url)["fee"] == 4 * ROUNDS


def test_through_two_classes_of_one_hierarchy(api):
    key = api.create("/sword", {"length": 0})["id"]
    urls = (f"/sword@{key}", f"/prop@{key}:!sword(+length)") * 2
    race(api, *((url, lambda sword: {"length": sword["length"] + 1}) for url in urls))
    assert api.get(urls[0])["length"] == 4 * ROUNDS
