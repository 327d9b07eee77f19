"""Whatever changes between two pages, no live row is lost and the mirror catches up."""

import random

import pytest

from tests.support.upstreams import Answer


@pytest.mark.parametrize("etags", [False, True], ids=["plain", "etags"])
def test_random_changes_between_pages(site, upstream, etags):
    dice, rows = random.Random(5), upstream.rows["parts"]
    deleted = set()

    def disturb(request):
        if request.path != "/parts":
            return None
        number = dice.randrange(16)
        if dice.random() < 0.4:
            rows.pop(number, None)
            deleted.add(number)
        else:
            rows[number] = {"id": number, "name": str(dice.random())}
        return Answer(403) if dice.random() < 0.05 else None

    upstream.etags, upstream.page_size = etags, 3
    site.mirror(params={"size": 3})
    site.pull()
    for _ in range(6):
        before = set(site.keys())
        deleted.clear()
        upstream.handler = disturb
        site.run("pull")
        assert before - set(site.keys()) <= deleted
        upstream.handler = None
        site.pull()
        assert site.rows() == [rows[number] for number in sorted(rows)]
