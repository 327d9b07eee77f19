"""Short ways to ask an app."""


def ids(app, url, **options):
    return [item["id"] for item in app.get(url, **options).json["items"]]


def row(app, url, **options):
    (only,) = app.get(url, **options).json.values()
    return only


def refusal(app, url, status, code, **options):
    """The problem's detail."""
    response = app.get(url, status=status, **options)
    assert response.content_type == "application/problem+json"
    assert response.json["code"] == code
    return response.json["detail"]


def walk(app, url):
    """Every page, by following `next`."""
    while url:
        response = app.get(url)
        url = response.json.get("next")
        assert response.headers.get("Link") == (url and f'<{url}>; rel="next"')
        yield response.json
