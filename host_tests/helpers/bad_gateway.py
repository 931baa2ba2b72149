"""A gateway with the bad habits that users of other devices have reported. It stands in for the connection to one."""

import contextlib
import random
import struct
from unittest import mock

from rtdtx_tools.device import ports, read_twice
from support import frame

HABITS = ("repeats", "delays", "drops", "resends", "caches", "mixes", "closes", "greets")
SHORT_CACHE, LONG_CACHE = 10, 400  # lives in requests; 400 take about half a minute


class BadGateway:
    """`ask` carries an RTU frame to the bus. Each habit shows on that `share` of the requests."""

    def __init__(self, ask, seed=0, habits=(), share=0.1, is_tcp=False, passes=range(128), cache_life=LONG_CACHE):
        self.name = ("tcp" if is_tcp else "socket") + "://127.0.0.1:9"  # never opened
        self.habits, self.share, self.passes, self.cache_life = habits, share, passes, cache_life
        self.frozen = None  # the registers that it answers from, once it has stopped asking
        self._ask, self._chance, self._is_tcp = ask, random.Random(seed), is_tcp
        self._requests, self._cache, self._late, self._received = [], {}, [], b""

    @contextlib.contextmanager
    def in_place(self):
        with (
            mock.patch.multiple(ports, Connection=lambda name, timeout_s: self, is_console=lambda name: False),
            mock.patch.multiple(read_twice, _chance=random.Random(self._chance.random()), _CACHE_S=0.3),
        ):
            yield self

    def freeze(self):
        self.frozen = {}
        for start in (*range(0, 700, 100), *range(1000, 1900, 100)):
            data = self._ask(frame(struct.pack(">BBHH", 1, 3, start, 100)))[3:-2]
            self.frozen |= {start + at // 2: data[at : at + 2] for at in range(0, len(data), 2)}

    def _does(self, habit):
        return habit in self.habits and self._chance.random() < self.share

    def _reply(self, request):
        """Both without a CRC."""
        if request[1] not in self.passes:
            return bytes([request[0], request[1] | 0x80, 1])
        if self.frozen and request[1] == 3:
            start, count = struct.unpack(">HH", request[2:])
            return request[:2] + bytes([2 * count]) + b"".join(self.frozen[start + at] for at in range(count))
        cached_at, reply = self._cache.get(request, (-self.cache_life, b""))
        if "caches" not in self.habits or request[1] == 16 or len(self._requests) >= cached_at + self.cache_life:
            cached_at, reply = self._cache[request] = len(self._requests), self._ask(frame(request))[:-2]
        return reply

    def write(self, data):
        if self._does("closes"):
            self._received = b""
            raise ConnectionResetError
        request = data[6:] if self._is_tcp else data[:-2]
        self._requests.append(request)
        replies = [self._late.pop(0) for _ in self._late[:] if self._chance.random() < 0.5]
        if self._does("mixes"):  # another rtdtx is at work
            replies.append(self._reply(self._chance.choice([each for each in self._requests if _reads(each)])))
        if self._does("resends") and len(self._requests) > 1:
            replies.append(self._reply(self._requests[-2]))
        reply = b"" if self._does("drops") else self._reply(request)
        if self._does("repeats"):
            self._late.append(reply)
        if self._does("delays"):
            self._late.append(reply)
        elif not self._does("drops"):
            replies.append(reply)
        self._received += b"\x00\x08\xdc\x01\x03\x02" * self._does("greets")
        for each in filter(None, replies):  # on Modbus TCP, as the answer to whatever was asked last
            self._received += data[:4] + len(each).to_bytes(2) + each if self._is_tcp else frame(each)

    @property
    def in_waiting(self):
        return len(self._received)

    def read(self, size):
        data, self._received = self._received[:size], self._received[size:]
        return data

    def close(self):
        pass


def _reads(request):
    return request[1] in (3, 11) or request[1:4] == bytes.fromhex("17 2328")
