"""Takes up a run that was stopped, or whose computer crashed."""

from pathlib import Path

from rtdtx_tools.device.sensors import Sensor, units_at
from rtdtx_tools.device.transmitter import Transmitter
from rtdtx_tools.errors import UserError
from rtdtx_tools.files import archive
from rtdtx_tools.files.details import Details
from rtdtx_tools.jobs.verify_criteria import Criteria
from rtdtx_tools.jobs.verify_run import Run


def resume(device: Transmitter, path: Path | None = None) -> Run:
    """The unfinished run that began with this unit; without `path`, the newest."""
    path = path or next(iter(archive.unfinished_runs(device.serial)), None)
    if not path:
        raise UserError(f"this computer has no unfinished run of the transmitter {device.serial}")
    state = archive.read_run(path)
    units = {(state["sensors"][0]["address"], device.serial): device} if state.get("sensors") else {}

    def sensor_at(address: int, serial: str, number: int) -> Sensor:
        if (address, serial) not in units:
            (units[address, serial],) = units_at(device, [address])
        if units[address, serial].serial != serial:
            raise UserError(f"the transmitter at address {address} is no longer {serial}")
        return Sensor(units[address, serial], number)

    try:
        standard = sensor_at(**state["standard"]) if state["standard"] else None
        run = Run.of([sensor_at(**each) for each in state["sensors"]], Criteria(**state["criteria"]), standard)
        run.restore(state)
        run.details = Details(**state["details"])
        run.options = dict(state["options"])
    except (KeyError, TypeError, ValueError) as error:
        raise UserError(f"the unfinished run {path} is damaged; move it away") from error
    return run
