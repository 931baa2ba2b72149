"""The thread that owns the port."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from buses import await_true, obey, running_bus
from rtdtx_tools.device.links import Bus, RtuLink
from rtdtx_tools.device.settling import Cancelled, Steady, wait_until_steady
from rtdtx_tools.device.transmitter import Target, connect
from rtdtx_tools.errors import UserError
from rtdtx_tools.jobs.change import commit
from rtdtx_tools.jobs.operate import propose_settings
from rtdtx_tools.sim.presets import settings
from rtdtx_tools.ui import port_worker
from rtdtx_tools.ui.port_worker import PortWorker


@pytest.fixture
def bus():
    with running_bus("baud=115200", units=2) as running:
        yield running


@pytest.fixture
def worker(bus, monkeypatch):
    monkeypatch.setattr(port_worker, "_POLL_S", 0.1)
    with PortWorker() as started:
        started.begin(Target(bus.rs485, "modbus", Bus(baud=115200))).result()
        yield started


def change(text):
    return lambda device: commit(device, propose_settings(device, settings(text)))


def test_the_jobs_of_many_tabs_run_whole_and_on_one_thread(worker, monkeypatch):
    threads, order, read = set(), [], RtuLink.ask

    def watched_read(link, request):
        threads.add(threading.get_ident())
        return read(link, request)

    def as_tab(number):
        def job(device):
            for _ in range(3):
                order.append(number)
                device.present_serial()

        worker.run(job).result()

    monkeypatch.setattr(RtuLink, "ask", watched_read)
    with ThreadPoolExecutor(4) as tabs:
        list(tabs.map(as_tab, range(4)))
    assert len(threads) == 1 and order == [number for number in order[::3] for _ in range(3)] and len(order) == 12


def test_readings_go_on_during_a_long_wait_and_other_jobs_are_told_why_not(worker, bus):
    wait = worker.run(lambda d: wait_until_steady(d, 1, Steady(3600), is_cancelled=worker.is_cancelled), "settling")
    obey(bus, "temp 80")
    await_true(lambda: worker.sample.reading.temperature == pytest.approx(80, abs=0.05))
    with pytest.raises(UserError, match="rtdtx is settling"):
        worker.run(change("unit=F"))
    worker.cancel()
    assert isinstance(wait.exception(), Cancelled)
    assert worker.run(change("unit=F")).result().changed and worker.sample.reading.unit == "F"


def test_it_follows_its_own_change_of_address_through_unplugging_and_keeps_a_job_in_hand(worker, bus):
    held = worker.run(lambda device: device).result()
    worker.run(change("address=9")).result()
    obey(bus, "unplug")
    await_true(lambda: worker.trouble)
    assert worker.live() is None
    obey(bus, "plug")
    await_true(worker.live)
    assert "address 9" in worker.unit.route
    assert worker.run(lambda _: held.present_serial()).result() == worker.serial


def test_another_unit_at_the_same_address_is_neither_shown_nor_changed(worker, bus):
    obey(bus, "disconnect")
    with connect(Target(bus.usbs[1], timeout_s=20)) as other:
        other.change(settings("address=1"))
        await_true(lambda: "another transmitter" in worker.trouble)
        assert worker.live() is None
        assert isinstance(worker.run(change("unit=F")).exception(), UserError)
        assert other.reading().unit == "C"


def test_a_change_made_elsewhere_is_noticed(worker, bus):
    with connect(Target(bus.usb, timeout_s=20)) as device:
        device.change(settings("tag=TT-1 modbus_access=read-only"))
    await_true(lambda: worker.sample.reading.tag == "TT-1" and "read-only" in worker.unit.lock)


def test_a_sample_goes_stale_by_itself_while_the_port_hangs(worker):
    sample = replace(worker.sample, took_s=0.1)
    assert [replace(sample, taken_s=time.time() - age_s).is_fresh() for age_s in (4, -3600)] == [False, False]
    release = threading.Event()
    hung = threading.Event()
    worker.submit(lambda: (hung.set(), release.wait()))
    try:
        hung.wait()
        worker.sample = replace(sample, taken_s=time.time() - 4)
        assert not worker.trouble and worker.live() is None
    finally:
        release.set()
