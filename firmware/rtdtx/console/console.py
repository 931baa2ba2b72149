"""The console's commands. A reply is made a line at a time, and ends with `ok` or `error: cause`."""

import binascii

from rtdtx.console import stream
from rtdtx.console.reports import quoted
from rtdtx.console.terminal import MAX_LINE, OUTPUT_SIZE, Terminal
from rtdtx.modbus.protocol import MAX_FRAME
from rtdtx.registers import addresses
from rtdtx.settings import bus, schema, validator
from rtdtx.settings.commands import COMMANDS
from rtdtx.settings.setting import INTERNAL, Text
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
        self._format: "bytes | None" = None
        self._stream_room = 0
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
        if terminal.output_end <= self._stream_room:  # a slow host misses whole lines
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
            arguments = _split(line)[1:] if name == "set" else words[1:]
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
            number, setting = self._find(arguments[0])
            yield "%s%s must be %s" % (schema.prefix_of(number), setting.key, setting.allowed())
            return
        for _, name, usage, help in USAGE:
            yield "  %-32s - %s" % (name + " " + usage, help)

    def _get(self, arguments: "list[str]") -> "Iterator[str]":
        if arguments:
            number, setting = self._find(arguments[0])
            yield self._shown(number, setting)
            return
        for number in range(len(self._keeper.values.groups)):
            for setting in schema.declared_for(number):
                if not setting.facts & INTERNAL:
                    yield self._shown(number, setting)

    def _shown(self, number: int, setting: "Setting") -> str:
        text = setting.show(self._keeper.values.groups[number][setting.key])
        return schema.prefix_of(number) + setting.key + " " + (quoted(text) if isinstance(setting, Text) else text)

    def _find(self, name: str) -> "tuple[int, Setting]":
        number, setting = schema.find(name.lower())
        if not setting or setting.facts & INTERNAL or number >= len(self._keeper.values.groups):
            shown = "".join([each if each < "\x7f" else "?" for each in name[:40]])
            raise ValueError("unknown setting %s; get lists them" % shown)
        return number, setting

    def _set(self, arguments: "list[str]") -> "Iterator[str]":
        if not arguments or len(arguments) % 2:
            raise _Misuse
        changes = {}
        prefixes = set()
        for index in range(0, len(arguments), 2):
            number, setting = self._find(arguments[index])
            prefix = schema.prefix_of(number)
            prefixes.add(prefix)
            try:
                changes[prefix + setting.key] = setting.parse(arguments[index + 1])
            except Refused as refused:
                raise validator.of_sensor(number, refused)
            if setting.key == "sensor" and self._keeper.values.unit["lost"]:
                changes[prefix + "confirmed"] = 1  # a person is setting up this sensor
        changes_bus = any(name in changes for name in schema.BUS_NAMES)
        if changes_bus:  # leave out whatever Modbus has written but not applied
            changes = dict(bus.as_values(self._keeper.bus.confirmed), **changes)
        self._keeper.change(changes, True, changes_bus)
        for prefix in sorted(prefixes):
            yield from self._reports.warnings(prefix)

    def _stream(self, arguments: "list[str]") -> "list[str]":
        name = arguments[0].lower()
        if name != "off" and name not in stream.FORMATS:
            raise _Misuse
        count = len(self._snapshot.units)
        self._format = None if name == "off" else stream.layout(stream.FORMATS[name], count)
        self._stream_room = OUTPUT_SIZE - stream.MAX_LENGTH - stream.longest_line(count)  # and room for a reply
        self._streamed_sample = self._snapshot.image[addresses.SAMPLE]
        return [stream.csv_header(count)] if name == "csv" else []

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
        before = self._keeper.values.groups
        self._commands.run(code, sensor, value, True)
        return [
            self._shown(number, setting)
            for number, group in enumerate(self._keeper.values.groups)
            for setting in schema.declared_for(number)
            if group[setting.key] != before[number][setting.key] and not setting.facts & INTERNAL
        ]


def _split(line: str) -> "list[str]":
    """At spaces, except within double quotes. There, two of them stand for one."""
    pieces = line.split('"')
    if not len(pieces) & 1:
        raise ValueError("a quotation mark is not closed")
    words: "list[str]" = []
    for index, piece in enumerate(pieces):
        if not index & 1:
            words += piece.split()
        elif index > 1 and not pieces[index - 1]:
            words[-1] += '"' + piece
        elif pieces[index - 1][-1:] == " " and pieces[index + 1][:1] in ("", " "):
            words.append(piece)
        else:
            raise ValueError("put quotation marks around a whole value")
    return words
