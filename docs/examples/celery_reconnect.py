"""Keeps a Celery 5.7.0 worker alive when it loses its broker, be that skipq or Redis.

Closing a channel first reads the reply to its BRPOP. On a dead connection that
raises, and leaves the channel open. Celery closes it again once its settings are
gone, and the worker exits. This finishes the first close.
"""

from kombu.transport.redis import Channel

_close = Channel.close


def close(channel: Channel) -> None:
    try:
        _close(channel)
    except channel.connection_errors:
        _close(channel)  # no reply is awaited now


Channel.close = close
