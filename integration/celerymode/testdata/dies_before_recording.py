"""Imported by a worker, this kills it between BRPOP and its record of the message."""

import os
import signal

from kombu.transport import redis


def die(*args, **kwargs):
    os.killpg(0, signal.SIGKILL)


redis.QoS.append = die
