"""A seed bank's models, each declared once: mirrored seeds, and trials of our own."""

import datetime as dt
import enum

import sqlalchemy as sa

import gateway
from gateway import FrozenType, IntField, ModelField, StrField


class Light(enum.Enum):
    SUN = "sun"
    SHADE = "shade"


class SeedDAO(gateway.BaseDAO):
    """The upstream calls a name `label`, and wants to be told only what has changed."""

    async def pull(self):
        for row in (await self.upstream.request("GET", "/seeds")).json:
            yield self._model(row)

    async def get(self, id):
        return self._model((await self.upstream.request("GET", f"/seeds/{id}")).json)

    async def add(self, obj):
        body = {"label": obj.name, "lot": obj.lot, "grams": obj.grams}
        obj.id = (await self.upstream.request("POST", "/seeds", json=body)).json["id"]

    async def update(self, obj):
        spelled = {"label": "name", "grams": "grams"}
        body = {there: getattr(obj, n) for there, n in spelled.items() if obj.is_field_modified(n)}
        await self.upstream.request("PATCH", f"/seeds/{obj.id}", json=body)

    async def remove(self, obj):
        await self.upstream.request("DELETE", f"/seeds/{obj.id}")

    def _model(self, row):
        return Seed(id=row["id"], name=row["label"], lot=row["lot"], grams=row["grams"])


class Base(gateway.BaseModel):
    metadata = sa.MetaData()


class Seed(Base):
    __tablename__ = "seed"
    __upstream__ = gateway.Resource("bank", dao=SeedDAO)

    id = IntField(pk=True, frozen=FrozenType.ALWAYS)
    name = StrField(max_length=40)
    lot = StrField(frozen=FrozenType.UPDATE)
    grams = IntField(default=10)

    @grams.setter
    def _some(self, grams):
        if grams < 0:
            raise ValueError("a weight cannot be negative")
        return grams

    @gateway.property_field
    def packets(self):
        return self.grams // 5


class Trial(Base):
    __tablename__ = "trial"

    id = IntField(pk=True)
    seed = ModelField(Seed, frozen=FrozenType.UPDATE)
    companions = gateway.TupleModelField(Seed, related_name="companion_in")
    light = gateway.EnumField(Light, default=Light.SUN)
    sown = gateway.DateTimeField(allow_none=True)
    checks = gateway.TupleField(dt.date, default=())
    cost = gateway.DecimalField(allow_none=True)
    _depth = IntField(default=2)

    @property
    def depth(self) -> int:
        return self._depth

    @depth.setter
    def depth(self, centimetres: int):
        if centimetres > 20:
            raise ValueError("too deep")
        self._depth = centimetres

    @companions.setter
    def _few(self, seeds):
        if len(seeds) > 2:
            raise ValueError("two companions at most")
        return seeds


def includeme(config):
    config.add_route("restock", "/restock/{name}")
    config.add_view(restock, route_name="restock", request_method="POST", renderer="json")


def restock(request):
    name = request.matchdict["name"]
    seed = Seed.objects.select_related("trials").get_or_none(name=name)
    if seed is None:
        seed = Seed(name=name, lot="new").save()
    seed.update(grams=seed.grams + 5)
    Trial(seed=seed).save()
    return seed.model_dump(exclude={"trials", "companion_in"})
