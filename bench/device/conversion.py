"""Runs on the RP2040: times our conversion beside a peer's, each with its loop and call."""

import gc
import time

from rtdtx.curves.curve import convert
from rtdtx.curves.sensors import Sensor
from rtdtx.settings import schema
from rtdtx.support.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


def main(data: "dict[str, Any]") -> "list[tuple[float, int, float, int]]":
    """For each code: our microseconds and bytes, then the peer's."""
    values = schema.defaults({})
    sensor = Sensor(values, "ch1.")
    scale = sensor.circuit(values).scale(sensor.curve)
    nodes = sensor.load_nodes()
    peer = data["peer"]
    results = []
    for code in data["codes"]:
        gc.collect()
        heap_0 = gc.mem_alloc()
        time_0 = time.ticks_us()
        for _ in range(20):
            convert(scale, nodes, code)
        ours_us = time.ticks_diff(time.ticks_us(), time_0)
        heap_1 = gc.mem_alloc()
        time_1 = time.ticks_us()
        for _ in range(20):
            peer(code)
        peer_us = time.ticks_diff(time.ticks_us(), time_1)
        heap_2 = gc.mem_alloc()
        results.append((ours_us / 20, (heap_1 - heap_0) // 20, peer_us / 20, (heap_2 - heap_1) // 20))
    return results
