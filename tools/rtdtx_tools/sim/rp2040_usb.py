"""A USB host that stays quiet when it has nothing to send, can stop reading, and can be unplugged."""

from typing import Any

from rtdtx_tools.sim.clock import Clock

_DATA_ENDPOINT = 2
_IN_CONTROL = 0x80 + 8 * _DATA_ENDPOINT
_AVAILABLE = 0x400
_SIE_STATUS = 0x50
_SUSPENDED, _RESUMED = 1 << 4, 1 << 11
_PACKET_US = 125


class UsbHost:
    def __init__(self, device: Any, clock: Clock, to_device: bytearray, from_device: bytearray) -> None:
        self._clock = clock
        self._cdc = device.cdc
        self._usb = usb = device.mcu.usb_ctrl
        self._to_device = to_device
        self._reads = True
        self._is_plugged = True
        self._room: int | None = None  # the device is ready for this many bytes
        self._offered: int | None = None  # the buffer control of a packet that waits for us
        self._stock_read = usb.on_endpoint_read
        self._stock_dpram = usb.dpram_updated
        self._stock_write = usb.write_uint32
        usb.on_endpoint_read = self._on_read
        usb.dpram_updated = self._on_dpram
        usb.write_uint32 = self._on_register
        self._cdc.on_serial_data = from_device.extend

    def reset(self) -> None:
        self._room = self._offered = None
        self._to_device.clear()

    def set_state(self, reads: bool, plugged: bool) -> None:
        if plugged != self._is_plugged:
            # VBUS detection is forced on, so to the device an unplug looks like a suspend.
            self._usb._sie_status |= _RESUMED if plugged else _SUSPENDED
            self._usb._sie_status_updated()
        self._is_plugged = plugged
        self._reads = reads and plugged
        self._collect()
        self.deliver()

    def deliver(self) -> None:
        if self._room and self._to_device and self._is_plugged and self._cdc.dtr:
            packet = self._to_device[: self._room]
            del self._to_device[: self._room]
            self._room = None
            self._usb.endpoint_read_done(_DATA_ENDPOINT, packet, _PACKET_US)

    def _on_read(self, endpoint: int, size: int) -> None:
        if endpoint == _DATA_ENDPOINT:
            self._room = size
            self._clock.call_later(0 if self._cdc.dtr else 50_000, self.deliver)
        else:
            self._stock_read(endpoint, size)

    def _on_dpram(self, offset: int, value: int) -> None:
        if offset == _IN_CONTROL and value & _AVAILABLE:
            self._offered = value
            self._clock.call_later(_PACKET_US, self._collect)
        else:
            self._stock_dpram(offset, value)

    def _collect(self) -> None:
        if self._reads and self._offered is not None:
            value, self._offered = self._offered, None
            self._stock_dpram(_IN_CONTROL, value)

    def _on_register(self, offset: int, value: int) -> None:
        if offset == _SIE_STATUS:
            self._usb._sie_status &= ~(self._usb.raw_write_value & _SUSPENDED)
        self._stock_write(offset, value)
