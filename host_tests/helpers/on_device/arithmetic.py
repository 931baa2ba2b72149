"""The firmware's arithmetic from code to wire, to be run on each interpreter and compared."""

import binascii
from array import array

from rtdtx.curves.curve import convert
from rtdtx.curves.sensors import Sensor
from rtdtx.modbus import crc
from rtdtx.process.filters import Damping
from rtdtx.registers import words
from rtdtx.registers.snapshot import in_unit
from rtdtx.settings import schema, store
from rtdtx.settings.values import defaults
from rtdtx.support.fixed import mul_q27


def main(data):
    """For each set of settings, a checksum of every result."""
    checksums = []
    image = array("H", bytes(16))
    kinds = bytes([1, 2] * 4)
    wire = bytearray(18)
    for changes in data["settings"]:
        values = schema.defaults(changes)
        sensor = Sensor(values, "ch1.")
        nodes = sensor.load_nodes()
        if sensor.custom:
            for _ in sensor.custom.fill(sensor.curve, nodes):
                pass
        scale = sensor.circuit(values).scale(sensor.curve)
        damping = Damping(2500, 100, 5)
        checksum = binascii.crc32(store.encode(defaults(values, 2), 1))
        for code in range(0, 32768, data["step"]):
            value = convert(scale, nodes, code)
            words.put_int32(image, 0, value)
            words.put_float(image, 2, in_unit(value, code % 3) % 10_000_000 - 300_000)
            words.put_int32(image, 4, mul_q27(value, 0x3FFFFFF - 4096 * code))
            words.put_int32(image, 6, damping.add(value, 100))
            crc.append(wire, words.to_wire(wire, 0, image, kinds, 0, 8, code & 3))
            checksum = binascii.crc32(wire, checksum)
        checksums.append(checksum)
    return checksums
