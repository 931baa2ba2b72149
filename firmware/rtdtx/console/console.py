"""The console's commands. A reply is made a line at a time, and ends with `ok` or `error: cause`."""

import binascii

from rtdtx.console import stream
from rtdtx.console.terminal import MAX_LINE, OUTPUT_SIZE, Terminal
from rtdtx.modbus.protocol import MAX_FRAME
from rtdtx.registers import addresses
from rtdtx.settings import bus, schema
from rtdtx.settings.commands import COMMANDS
from rtdtx.support import decimals
from rtdtx.support.compat import TYPE_CHECKING, const
from rtdtx.support.refusal import Refused

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from rtdtx.board.hardware import Hardware
    from rtdtx.console.reports import Reports
    from rtdtx.modbus.server import Server
    from rtdtx.registers.snapshot import Snapshot
    from rtdtx.settings.commands import Commands
    from rtdtx.settings.keeper import Keeper
    from rtdtx.settings.setting import Setting

_RETRY_US = const(1000)
_SLOW_RETRY_US = const(50_000)
_NO_RETRY_US = const(1_000_000)

# In the shape of COMMANDS. These have no code, since only the console has them.
USAGE = (
    (0, "help", "[NAME]", "This list, or a setting's allowed values"),
    (0, "read", "", "The reading and its health"),
    (0, "status", "", "That, with sensors, bus, resets and fault history"),
    (0, "stream", "text|csv|json|off", "A line for each sample; Ctrl-C stops it"),
    (0, "get", "[NAME]", "One setting, or all"),
    (0, "set", "NAME VALUE ...", "Change one setting, or several at once, and save"),
    (0, "echo", "on|off", "Show what you type"),
    (0, "modbus", "HEX", "Answer a Modbus request, given without address and CRC"),
    (0, "maintenance", "", "Stop, and hand over to the MicroPython REPL"),
) + COMMANDS


class _Misuse(Exception):
    """The line does not fit its command's usage."""


class Console:
    def __init__(
        self,
        hardware: "Hardware",
        keeper: "Keeper",
        commands: "Commands",
        server: "Server",
        reports: "Reports",
        snapshot: "Snapshot",
    ) -> None:
        self.has_work = False  # for work(), which allocates
        self.is_done = True
        self.wants_input = True
        self.wants_maintenance = False
        self.retry_us = _NO_RETRY_US
        self._terminal = Terminal(hardware)
        self._keeper = keeper
        self._commands = commands
        self._server = server
        self._reports = reports
        self._snapshot = snapshot
        self._reply: "Iterator[str] | None" = None
        self._format: "tuple[bytes, ...] | None" = None
        self._streamed_sample = 0
        self._handlers: "dict[str, Callable[[list[str]], Iterable[str]]]" = {
            "help": self._help,
            "read": lambda arguments: reports.reading(),
            "status": lambda arguments: reports.status(),
            "stream": self._stream,
            "get": self._get,
            "set": self._set,
            "echo": self._echo,
            "modbus": self._modbus,
            "maintenance": self._maintenance,
        }

    def step(self, now_us: int) -> bool:
        """One slice: output, a line of the stream, or input. False if there was nothing to do."""
        terminal = self._terminal
        had_work = self.has_work
        busy = terminal.flush(now_us)
        if not busy and not self._reply and not self.wants_maintenance:
            busy = self._stream_sample() or terminal.read()
            if terminal.interrupted:
                terminal.interrupted = False
                if self._format:
                    self._format = None
                    terminal.write(b"ok\r\n")
        self._take_stock()
        return busy or self.has_work != had_work

    def _take_stock(self) -> None:
        terminal = self._terminal
        pending = terminal.has_line or self._reply is not None
        self.is_done = terminal.is_flushed or terminal.is_stalled
        self.has_work = pending and self.is_done
        self.wants_input = not (pending or self.wants_maintenance)
        if terminal.is_flushed:
            self.retry_us = _NO_RETRY_US
        else:
            self.retry_us = _SLOW_RETRY_US if terminal.is_slow else _RETRY_US

    def _stream_sample(self) -> bool:
        sample = self._snapshot.image[addresses.SAMPLE]
        terminal = self._terminal
        if not self._format or sample == self._streamed_sample or terminal.has_line:
            return False
        self._streamed_sample = sample
        if terminal.output_end <= OUTPUT_SIZE - 2 * stream.MAX_LENGTH:  # a slow host misses whole lines
            terminal.output_end = stream.put_line(terminal.output, terminal.output_end, self._snapshot, self._format)
            terminal.is_flushed = False
        return True

    def work(self) -> int:
        """Make the next line of a reply. Returns how many characters were handled."""
        typed = None
        if not self._reply:
            typed = self._terminal.take_line()
            self._reply = self._answer(typed)
        line = ""
        for line in self._reply:
            self._terminal.write_line(line)
            break
        if not line or line == "ok" or line.startswith("error: "):
            self._reply = None
        self._take_stock()
        return len(typed or "") + len(line)

    def _answer(self, line: "str | None") -> "Iterator[str]":
        if line is None:
            yield "error: a line may have %d characters at most" % MAX_LINE
            return
        words = line.split()
        # A terminal that echoes sends our own replies back; answering these would never end.
        if not words or line == "ok" or words[0] == "error:":
            return
        name = words[0].lower()
        rows = [row for row in USAGE if row[1] == name]
        if not rows:
            yield "error: unknown command; try help"
            return
        code, _, usage, _ = rows[0]
        try:
            arguments = words[1:]
            expected = usage.split()
            if len(arguments) != len(expected) and "..." not in expected and (arguments or usage[:1] != "["):
                raise _Misuse
            yield from self._command(code, expected, arguments) if code else self._handlers[name](arguments)
            yield "ok"
        except _Misuse:
            yield ("error: usage: %s %s" % (name, usage)).strip()
        except (Refused, ValueError) as error:
            yield "error: %s" % error

    def _help(self, arguments: "list[str]") -> "Iterator[str]":
        if arguments:
            setting = _find(arguments[0])
            yield "%s must be %s" % (setting.name, setting.allowed())
            return
        for _, name, usage, help in USAGE:
            yield "  %-32s - %s" % (name + " " + usage, help)

    def _get(self, arguments: "list[str]") -> "Iterator[str]":
        for setting in [_find(arguments[0])] if arguments else schema.SETTINGS:
            yield setting.name + " " + setting.show(self._keeper.values[setting.name])

    def _set(self, arguments: "list[str]") -> "Iterator[str]":
        if not arguments or len(arguments) % 2:
            raise _Misuse
        changes = {}
        for index in range(0, len(arguments), 2):
            setting = _find(arguments[index])
            changes[setting.name] = setting.parse(arguments[index + 1])
        prefixes = [prefix for prefix in schema.PREFIXES if any(name.startswith(prefix) for name in changes)]
        if prefixes:
            changes["lost"] = 0  # a person is setting up the sensor
        changes_bus = any(name in changes for name in schema.BUS_NAMES)
        if changes_bus:  # leave out whatever Modbus has written but not applied
            changes = dict(bus.as_values(self._keeper.bus.confirmed), **changes)
        self._keeper.change(changes, True, changes_bus)
        for prefix in prefixes:
            yield from self._reports.warnings(prefix)

    def _stream(self, arguments: "list[str]") -> "list[str]":
        name = arguments[0].lower()
        if name != "off" and name not in stream.FORMATS:
            raise _Misuse
        self._format = stream.FORMATS.get(name)
        self._streamed_sample = self._snapshot.image[addresses.SAMPLE]
        return [stream.CSV_HEADER] if name == "csv" else []

    def _echo(self, arguments: "list[str]") -> "list[str]":
        if arguments[0].lower() not in ("on", "off"):
            raise _Misuse
        self._terminal.echo = arguments[0].lower() == "on"
        return []

    def _modbus(self, arguments: "list[str]") -> "list[str]":
        try:
            pdu = binascii.unhexlify(arguments[0])
        except ValueError:
            raise _Misuse
        if len(pdu) > MAX_FRAME - 3 or not 0 < pdu[0] < 0x80:
            raise ValueError("not a Modbus request")
        request = bytearray(b"\x01" + pdu + b"\0\0")
        reply = bytearray(MAX_FRAME)
        length = self._server.answer(request, len(request), reply)
        return ["reply " + binascii.hexlify(bytes(reply[1:length])).decode()]

    def _maintenance(self, arguments: "list[str]") -> "list[str]":
        self._keeper.check_lock(True)
        self._format = None
        self.wants_maintenance = True
        return []

    def _command(self, code: int, expected: "list[str]", arguments: "list[str]") -> "list[str]":
        sensor = value = None
        for kind, text in zip(expected, arguments):
            try:
                if kind == "SENSOR":
                    sensor = decimals.parse(text[2:] if text.lower().startswith("ch") else text, 0)
                else:
                    value = decimals.parse(text, 3)
            except ValueError as error:
                raise ValueError("%s %s" % (kind, error))
        before = self._keeper.values
        self._commands.run(code, sensor, value, True)
        after = self._keeper.values
        changed = [setting for setting in schema.SETTINGS if before[setting.name] != after[setting.name]]
        return [setting.name + " " + setting.show(after[setting.name]) for setting in changed]


def _find(name: str) -> "Setting":
    setting = schema.BY_NAME.get(name.lower())
    if not setting:
        raise ValueError("unknown setting %s; get lists them" % name[:40])
    return setting
