"""Generated frames and console lines, and an independent judge of what the specification allows in reply."""

import struct

from rtdtx.console.console import USAGE
from rtdtx.settings import schema
from support import frame

FUNCTIONS = (1, 2, 3, 4, 6, 7, 8, 11, 16, 17, 23, 43)


def valid_body(random):
    function = random.choice(FUNCTIONS + (3, 4, 6, 16))
    start = random.choice([random.randrange(130), random.randrange(198, 470), random.randrange(65536)])
    if random.random() < 0.25:
        start = random.choice([random.randrange(495, 705), random.randrange(995, 1305), random.randrange(9998, 10_400)])
    count = random.choice([1, 2, 2, random.randrange(9), random.randrange(130) if random.random() < 0.1 else 1])
    words = b"".join(
        random.choice([0, 0, 1, 2, 5, 100, random.randrange(65536)]).to_bytes(2) for _ in range(min(count, 120))
    )
    block = struct.pack(">HHB", start, count, len(words)) + words
    data = {
        6: struct.pack(">HH", start, random.choice([0, 1, 2, 3, 50, 500])),
        8: struct.pack(">HH", random.randrange(22), random.choice([0, 0, 0, 0xFF00])),
        16: block,
        23: struct.pack(">HH", random.randrange(130), random.randrange(6)) + block,
        43: bytes([14, random.randrange(6), random.randrange(8)]),
    }.get(function, struct.pack(">HH", start, count) if function < 5 else b"")
    return bytes([random.choice([1, 1, 1, 1, 1, 1, 0, 2]), function]) + data


def any_frame(random):
    kind = random.random()
    if kind < 0.15:
        return random.randbytes(random.randrange(1, 300 if kind < 0.005 else 20))
    body = bytearray(valid_body(random))
    if kind < 0.6:
        return frame(body)
    whole = bytearray(frame(body)) if kind < 0.75 else body
    at = random.randrange(len(whole))
    whole[at : at + random.choice([0, 1, 1, 9])] = random.randbytes(random.choice([0, 1, 1]))
    return (bytes(whole) if kind < 0.75 else frame(whole)) or b"\0"


def must_be_silent(request):
    is_frame = 4 <= len(request) <= 256 and request == frame(request[:-2])
    return not is_frame or request[0] != 1 or not 0 < request[1] < 128


def check_reply(request, reply):
    assert len(reply) <= 256 and reply == frame(reply[:-2]) and reply[0] == 1
    function = request[1]
    if reply[1] != function:
        assert reply[1] == function | 0x80 and len(reply) == 5
        assert reply[2] in ((1, 2, 3, 4) if function in FUNCTIONS else (1,))
        return
    count = int.from_bytes(request[4:6])
    if function in (1, 2, 3, 4, 23):
        assert count and reply[2] == len(reply) - 5 == (2 * count if function > 2 else (count + 7) // 8)
        assert len(request) == (13 + request[10] if function == 23 else 8)
    elif function in (6, 16):
        assert reply[:-2] == request[:6] and len(request) == (8 if function == 6 else 9 + 2 * count)
    elif function == 8:
        assert reply[:4] == request[:4] and len(reply) == len(request)
    else:
        assert len(request) == {7: 4, 11: 4, 17: 4, 43: 7}[function]


def console_line(choices):
    names = [each.name for each in schema.SETTINGS if each.sensor <= 2] + ["ch3.sensor"]
    values = "0 1 2 3 -1 25.5 1e3 1e-7 off auto custom pt100 ohms A F none average . - e %s 1e 00 0400000001 csv"
    values += ' "" " "a""b" é 1,2 1-8 median'
    values = [*values.split(), "9" * 40]
    kind = choices.random()
    if kind < 0.15:
        return bytes(
            byte for byte in choices.randbytes(choices.randrange(600 if kind < 0.01 else 30)) if byte not in b"\r\n"
        )
    if kind < 0.55:
        words = ["set"] + [
            word for _ in range(choices.choice([1, 1, 2])) for word in (choices.choice(names), choices.choice(values))
        ]
    elif kind < 0.65:
        words = ["modbus", valid_body(choices)[1:].hex()]
    else:
        command = choices.choice(
            [row[1] for row in USAGE if row[1] not in ("maintenance", "restart", "echo", "stream")]
        )
        words = [command] + [choices.choice(values + names[:9]) for _ in range(choices.randrange(3))]
    return " ".join(words).encode()
