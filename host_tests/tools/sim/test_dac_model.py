"""The DAC161S997 model, driven with the frames that two independent drivers send, and held to what they expect."""

import pytest

from rtdtx_tools.sim.clock import Clock
from rtdtx_tools.sim.dac import Dac


@pytest.fixture
def dac():
    return Dac(Clock())


def send(dac, *frames):
    """Returns what came back during the last."""
    for each in frames:
        dac.select(True)
        received = bytes(map(dac.exchange, bytes.fromhex(each))).hex()
        dac.select(False)
    return received


def wait(dac, seconds):
    dac._clock.run(seconds)


def test_zephyrs_start_finds_its_command_echoed_and_the_resolution_bits_set(dac):
    assert dac.milliamps == 3.375
    answer = send(dac, "08c33c", "020000", "890000", "020000")
    assert answer[:2] == "89" and int(answer[2:], 16) >> 5 == 7
    send(dac, "048000")
    assert (dac.milliamps, send(dac, "840000", "020000")) == (12, "848000")


@pytest.mark.parametrize(("config", "timeout_s"), [((), 0.1), (("030000", "05000e"), 0.4)])  # Accelovant's driver
def test_without_a_write_it_goes_to_its_error_current_and_a_read_does_not_help(dac, config, timeout_s):
    send(dac, *config, "04aaab")
    wait(dac, timeout_s - 0.01)
    send(dac, "890000")
    assert dac.milliamps == pytest.approx(16, abs=0.001)
    wait(dac, 0.02)
    assert dac.milliamps == 3.375 and int(send(dac, "890000", "890000")[2:], 16) & 4
    dac.is_errlvl_high = True
    assert dac.milliamps == 21.75
    send(dac, "020000")
    assert dac.milliamps == pytest.approx(16, abs=0.001)


def test_a_loop_error_stays_in_the_status_until_it_has_been_read(dac):
    dac.most_ma = 10
    send(dac, "04aaab", "020000")
    assert dac.milliamps == 3.375
    dac.most_ma = 24
    assert [int(send(dac, "890000", "020000")[2:], 16) & 3 for _ in range(2)] == [2, 0]


def test_a_short_frame_or_the_wrong_spi_mode_writes_nothing(dac):
    send(dac, "048000", "04ff")
    dac.spi_mode = 1
    send(dac, "04ffff")
    dac.spi_mode = 0
    assert dac.milliamps == 12 and int(send(dac, "890000", "020000")[2:], 16) & 8
