import pytest

from streamer.bus.nats.leases import Leases
from streamer.bus.nats.saving.store import open_store
from streamer.bus.nats.streams import Role, ensure_log
from tests.support.programs.nats import DEFAULTS, with_client

pytestmark = pytest.mark.slow


async def workers(client, count):
    store = await open_store(client, await ensure_log(client, DEFAULTS, Role.WORKER))
    return [await Leases.open(store, 600) for _ in range(count)]


def test_shares_are_even_and_add_up(server):
    async def scenario(client):
        *staying, leaving = everyone = await workers(client, 4)
        for each in everyone:
            await each.census()
        assert (await leaving.census()).share == 4
        await leaving.resign()
        assert sorted([(await each.census()).share for each in staying]) == [5, 5, 6]

    with_client(server.url, scenario)


def test_a_lease_has_one_holder_and_a_late_release_leaves_the_next_one_alone(server):
    async def scenario(client):
        first, second = await workers(client, 2)
        assert await first.take(3)
        assert await first.take(3)
        assert not await second.take(3)

        await client.jetstream().purge_stream("KV_VOLMON_LEASES")  # as if it had expired
        assert await second.take(3)
        await first.release(3)
        assert 3 not in (await first.census()).vacant
        assert not await first.take(3)

        await second.release(3)
        assert await first.take(3)

    with_client(server.url, scenario)
