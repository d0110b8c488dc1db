"""What a job queue asks of redis-py 8, in both protocols, with the parser named in the argument."""

import os
import sys
from contextlib import contextmanager
from math import inf

import redis
from redis.utils import HIREDIS_AVAILABLE


@contextmanager
def raises(kind):
    try:
        yield
    except kind:
        return
    raise AssertionError(f"no {kind.__name__}")


def pairs(scored):
    return [tuple(pair) for pair in scored]


def sorted_sets(r):
    assert r.zadd("z", {b"\xff\r\n": 0.1, "b": 2**53 - 1, "c": inf, "a": 0.1}) == 4
    ordered = [(b"a", 0.1), (b"\xff\r\n", 0.1), (b"b", 2**53 - 1), (b"c", inf)]
    assert pairs(r.zrange("z", 0, -1, withscores=True)) == ordered
    assert r.zmscore("z", ["a", "absent"]) == [0.1, None]
    assert tuple(r.bzpopmin(["absent", "z"], 1)) == (b"z", *ordered[0])
    assert pairs(r.zpopmin("z", 2)) == ordered[1:3]
    assert r.zrem("z", "c") == 1
    assert r.zpopmin("z") == []
    assert r.bzpopmin("z", 0.01) is None


def other_types(r):
    large = os.urandom(1 << 20)
    assert r.set("s", large, px=600_000)
    assert r.mget("s", "absent") == [large, None]
    assert 0 < r.pttl("s") <= 600_000
    assert r.lpush("l", 1, 2) == 2
    assert tuple(r.brpop(["absent", "l"], 1)) == (b"l", b"1")
    assert r.brpop("absent", 0.01) is None
    assert r.lpop("absent", 2) is None
    assert r.hset("h", mapping={"a": 1, "b": ""}) == 2
    assert r.hgetall("h") == {b"a": b"1", b"b": b""}
    assert r.sadd("set", "a", "b") == 2
    assert r.smembers("set") == {b"a", b"b"}
    assert set(r.scan_iter("s*")) == {b"s", b"set"}
    with raises(redis.ResponseError):
        r.lpush("h", 1)


def transactions(r):
    assert r.pipeline().incr("n").get("absent").zadd("z", {"a": 1}).execute() == [1, None, 1]
    with r.pipeline() as pipe, raises(redis.WatchError):
        pipe.watch("n")
        r.incr("n")
        pipe.multi()
        pipe.incr("n").execute()
    assert r.get("n") == b"2"


def scripts(r):
    r.script_flush()
    script = r.register_script("return {redis.call('incrby', KEYS[1], ARGV[1]), redis.call('get', 'absent')}")
    assert script(["counter"], [5]) == [5, None]
    lock = r.lock("lock", timeout=600)
    assert lock.acquire() and not r.lock("lock").acquire(blocking=False)
    assert lock.extend(600) and r.ttl("lock") > 600
    lock.release()
    assert not r.exists("lock")


def pubsub(r):
    with r.pubsub() as subscriber:

        def heard():
            message = subscriber.get_message(timeout=60)
            return message["type"], message["channel"], message["data"]

        subscriber.psubscribe("news.*")
        assert heard() == ("psubscribe", b"news.*", 1)
        assert r.publish("news.today", b"\0") == 1
        assert heard() == ("pmessage", b"news.today", b"\0")


def introspection(r):
    assert r.client_getname() in ("driver", b"driver")
    assert r.client_info()["db"] == 3
    assert [int(part) for part in r.info()["redis_version"].split(".")] >= [7, 0, 8]
    assert r.info("keyspace")["db3"]["keys"] == r.dbsize()
    assert r.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
    assert r.command()["zadd"]["arity"] == -4


assert redis.VERSION[0] == 8
assert HIREDIS_AVAILABLE == (sys.argv[1] == "hiredis")
for protocol, options in ((3, {}), (2, {"protocol": 2})):
    url = os.environ["BROKER_URL"].removesuffix("/0") + "/3"
    client = redis.Redis.from_url(url, client_name="driver", socket_timeout=60, **options)
    assert int(client.client_info()["resp"]) == protocol
    client.flushall()
    for check in (sorted_sets, other_types, transactions, scripts, pubsub, introspection):
        check(client)
print("ok")
