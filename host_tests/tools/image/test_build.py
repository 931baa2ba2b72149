import ast
import io
import struct
import subprocess
import sys
import urllib.request

import pytest

from paths import DATA
from programs import rtdtx
from rtdtx.settings import store
from rtdtx_tools import resources
from rtdtx_tools.device import update
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import board, settings_text
from rtdtx_tools.image import contents, linker, runtime
from rtdtx_tools.sim.flash import Files

PICO = (resources.BOARDS / "pico.toml").read_text()


def flash_as_the_boot_rom_does(uf2, old=0x55):
    """It erases at a block's address, but remembers that by the block's number."""
    flash = bytearray([old]) * (2 << 20)
    erased = set()
    for index, block in enumerate(struct.iter_unpack("<8I476sI", uf2)):
        *magic, flags, address, size, number, total, family, payload, end = block
        assert (*magic, end, flags, family) == (0x0A324655, 0x9E5D5157, 0x0AB16F30, 0x2000, 0xE48BFF56)
        assert (size, address % 256, number, total) == (256, 0, index, len(uf2) // 512)
        at = address - 0x10000000
        if number // 16 not in erased:
            erased.add(number // 16)
            flash[at & ~4095 : (at & ~4095) + 4096] = b"\xff" * 4096
        flash[at : at + 256] = (int.from_bytes(flash[at : at + 256]) & int.from_bytes(payload[:256])).to_bytes(256)
    return flash


@pytest.mark.emulated
def test_the_uf2_holds_the_stock_runtime_the_firmware_and_the_baked_settings(tmp_path):
    target = tmp_path / "out.uf2"
    said = rtdtx("build", "--board", "PICO-DUAL", "--config", DATA / "export-format-1.toml", "-o", target).ok
    assert "replaces the stored settings" in said and "config export" in said
    flash = flash_as_the_boot_rom_does(target.read_bytes())
    for _, _, _, address, size, _, _, _, payload, _ in struct.iter_unpack("<8I476sI", runtime.load()):
        assert flash[address - 0x10000000 :][:size] == payload[:size]
    assert flash[0xA0000:] == flash_as_the_boot_rom_does(target.read_bytes(), 0)[0xA0000:]
    files = Files(flash[0xA0000:])
    assert files.read("/fw0/rtdtx/pico.mpy")[:2] == b"M\6"
    assert b'DE_PIN: "int | None" = 2\n' in files.read("/boot.py")
    assert store.decode(files.read("/a/settings.bin"), {})[1]["ch1.lead_ohms"] == 8124


@pytest.fixture
def no_runtime(monkeypatch, tmp_path):
    monkeypatch.delenv("MICROPYTHON_UF2", raising=False)
    monkeypatch.setattr(runtime, "cache_path", lambda: tmp_path / "cache" / runtime.NAME)
    monkeypatch.chdir(tmp_path)

    def offline(*_, **__):
        raise OSError("no network")

    monkeypatch.setattr(urllib.request, "urlopen", offline)


def test_offline_it_says_which_file_to_get_and_where_to_put_it(no_runtime):
    error = rtdtx("build").error
    assert "https://micropython.org/resources/firmware/RPI_PICO-20260406-v1.28.0.uf2" in error
    assert str(runtime.cache_path()) in error


def test_another_runtime_is_refused_from_any_source(no_runtime, tmp_path, monkeypatch):
    (tmp_path / "other.uf2").write_bytes(bytes(512))
    assert "SHA-256" in rtdtx("build", "--micropython", "other.uf2").error
    monkeypatch.setattr(urllib.request, "urlopen", lambda *_, **__: io.BytesIO(b"a login page"))
    assert "SHA-256" in rtdtx("build").error and not runtime.cache_path().exists()
    monkeypatch.setenv("MICROPYTHON_UF2", "missing.uf2")
    assert "cannot read missing.uf2" in rtdtx("build").error
    assert not list(tmp_path.glob("rtdtx*.uf2"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("de = 2", "de = 17", "ch1.cs: GPIO 17 is used twice; rs485.de has it"),
        ("sck = 18", "sck = 10", "spi.sck: GPIO 10 cannot be SPI0 SCK"),
        ("rx = 1", "rx = 5", "rs485.rx: GPIO 5 cannot be UART0 RX"),
        ("led = 25", "led = 30", "panel.led must be"),
        ("rref_ohms = 430", "rref_ohms = 349", "ch1.rref_ohms: must be from 350 to 10000"),
        ("rref_ohms = 430", "rref_ohms = 10001", "ch1.rref_ohms: must be from 350 to 10000"),
        ("rref_ohms = 430", "rref_ohms = 4,300", "ambiguous"),
        ("wires = 4", "wires = true", "ch1.wires"),
        ("drdy = 20", "dryd = 20", "did you mean ch1.drdy?"),
        ("cs = 17", "", "ch1.cs is missing"),
        ("cs = 17", "cs 17", "line 26"),
        ("filesystem_kib = 1408", "filesystem_kib = 848", "flash.filesystem_kib = 1408"),
    ],
)
def test_a_bad_board_file_is_refused_by_name(no_runtime, tmp_path, old, new, cause):
    (tmp_path / "mine.toml").write_text(PICO.replace(old, new))
    assert cause in rtdtx("build", "--board", "mine.toml").error


def test_a_board_file_of_format_1_opens_whole():
    config = board.load(str(DATA / "board-format-1.toml")).config
    assert [config[key] for key in "miso sck mosi tx rx de write_protect default_bus led".split()] == [
        16,
        18,
        19,
        0,
        1,
        2,
        14,
        15,
        25,
    ]
    assert [(each["cs"], each["drdy"]) for each in config["converters"]] == [(17, 20), (21, 22)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_board_and_settings_files_as_people_save_them(tmp_path, encoding):
    path = tmp_path / "file.toml"
    path.write_bytes(
        ("My board, 20 °C\n" + PICO.upper().replace("430", "430,0")).replace("\n", "\r\n").encode(encoding)
    )
    assert board.load(str(path)).config == board.load("pico").config
    text = "Boiler 2\n\nUnit = f;\ndamping_s = 2,5 # slow\n; a remark\n"
    text += "[CH1]\nSensor = “PT-1000”\n[alarm]\nlow_c = –40 °F\n"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert settings_text.read_file(path) == (
        {"unit": 1, "damping_s": 2500, "ch1.sensor": 3, "alarm.low_c": -40_000},
        "",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("address 5\nunit = 'C'", "line 1"),
        ("unit = 'C'\nperiod_ms = 1,000", "line 2: period_ms: 1,000 is ambiguous"),
        ("damping_s = 2;5", "line 1"),
        ("unit = 'C'\nUNIT = 'F'", "twice"),
        ("[ch1]\n\nsensr = 'pt100'", "line 3: unknown name ch1.sensr; did you mean ch1.sensor?"),
        ("format = 2\nunit = 'C'", "format 2"),
        ("unit = ['C']", "single value"),
        ("Just a title", "no settings"),
    ],
)
def test_a_doubtful_settings_file_is_refused_by_line_and_cause(tmp_path, text, cause):
    (tmp_path / "file.toml").write_text(text)
    with pytest.raises(UserError) as refusal:
        settings_text.read_file(tmp_path / "file.toml")
    assert cause in str(refusal.value)


def test_an_update_is_refused_if_the_stored_settings_would_no_longer_load():
    with pytest.raises(UserError, match="one converter"):
        update.check_settings((DATA / "settings-format-1.bin").read_bytes(), board.load("pico").config)


def test_the_linked_firmware_names_nothing_that_it_does_not_define(tmp_path):
    program = ast.parse(linker.link())
    for node in ast.walk(program):  # MicroPython never evaluates these
        for field in ("annotation", "returns"):
            if getattr(node, field, None):
                setattr(node, field, ast.Constant(None))
    (tmp_path / "linked.py").write_text(ast.unparse(program))
    arguments = ["check", "--isolated", "--select", "F821", "--config", "builtins=['const','micropython','ptr32']"]
    result = subprocess.run(
        [sys.executable, "-m", "ruff", *arguments, tmp_path / "linked.py"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
    assert contents.compile_program()[:2] == b"M\6"
