import re
from decimal import Decimal

import pytest

from tests.catalog.reflection.serving import Served
from tests.support import databases
from tests.support.apps import make_app


@pytest.fixture(scope="module")
def api(backend):
    with databases.chinook(backend) as url, make_app(url) as app:
        yield Served(app, url)


@pytest.fixture
def named(backend):
    """Spells Chinook's names as this database has them."""

    def snake_case(text):
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", text).lower()

    return snake_case if backend == "postgresql" else str


def test_relations_are_named_after_columns_and_tables(api, named):
    album = api.row(named("/Album@4:*Artist,*Track(*Genre,*Playlist)"))
    assert album[named("Artist")][named("Name")] == "AC/DC"
    assert [track[named("TrackId")] for track in album[named("Track")]] == list(range(15, 23))
    assert api.get(named("/Playlist@16/Track"))["total"] == 15
    assert api.row(named("/Customer@1/SupportRep"))[named("EmployeeId")] == 3


def test_a_table_that_refers_to_itself(api, named):
    key = named("EmployeeId")
    assert api.row(named("/Employee@3/ReportsTo_Employee"))[key] == 2
    assert api.column(named("/Employee@2/Employee_by_ReportsTo"), key) == [3, 4, 5]


def test_the_link_table_is_served_by_its_pair(api, named):
    assert api.row(named("/PlaylistTrack@18,597/Track"))[named("TrackId")] == 597


def test_decimals_and_dates_in_answers_filters_and_orders(api, named):
    invoice = api.row(named("/Invoice@1"))
    assert invoice[named("Total")] == Decimal("1.98")
    assert invoice[named("InvoiceDate")] == "2021-01-01T00:00:00"
    key = named("InvoiceId")
    assert api.column(named("/Invoice?InvoiceDate=2021-01-02"), key) == [2]
    assert api.column(named("/Invoice?InvoiceDate_le=2021-01-03"), key) == [1, 2, 3]
    assert api.column(named("/Invoice[0:2]?order=InvoiceDate+desc"), key) == [412, 411]
    assert api.column(named("/Invoice?Total=25.86"), key) == [404]
    assert api.column(named("/Invoice?Total=25.861"), key) == []


def test_a_graph_is_created_trimmed_and_deleted(api, named):
    line = {named("TrackId"): 1, named("UnitPrice"): 0.99}
    lines = [line | {named("Quantity"): quantity} for quantity in (1, 2, 3, 4)]
    body = {"CustomerId": 1, "InvoiceDate": "2024-03-04T12:00:00+02:00", "Total": 9.9}
    body = {named(name): value for name, value in body.items()} | {named("InvoiceLine"): lines}
    created = api.app.post_json(named("/Invoice:*InvoiceLine"), body, status=201)
    invoice = created.json[named("Invoice")]
    path = named(f"/Invoice@{invoice[named('InvoiceId')]}")
    assert invoice[named("InvoiceDate")] == "2024-03-04T10:00:00"
    api.resend(path + named(":*InvoiceLine"))

    keys = [line[named("InvoiceLineId")] for line in invoice[named("InvoiceLine")]]
    api.app.patch_json(path, {named("InvoiceLine"): [{named("InvoiceLineId"): keys[2]}]})
    remaining = named(f"/InvoiceLine?InvoiceLineId_ge={min(keys)}")
    assert api.column(remaining, named("Quantity")) == [3]

    api.app.delete(path, status=409)
    api.app.patch_json(path, {named("InvoiceLine"): []})
    api.app.delete(path, status=204)
