"""Run by Home Assistant's own Python: its core with `modbus` alone, so no web server and no discovery."""

import asyncio
import json
import sys

from homeassistant import bootstrap, config, config_entries, core, loader, setup

_ALLOWED = {"homeassistant", "modbus", "sensor", "sensor.modbus", "modbus.sensor"}


@core.callback
def report(event):
    state = event.data["new_state"]
    value = state.state if state.state in ("unavailable", "unknown") else float(state.state)
    print("state", json.dumps([state.name, value]), flush=True)


async def main(folder):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await bootstrap.async_load_base_functionality(hass)
    await config.async_process_ha_core_config(hass, {"unit_system": sys.argv[2]})
    hass.bus.async_listen("state_changed", report)
    assert await setup.async_setup_component(hass, "modbus", settings)
    await hass.async_start()
    await hass.async_block_till_done()
    assert hass.config.components <= _ALLOWED, hass.config.components
    await asyncio.Event().wait()


asyncio.run(main(sys.argv[1]))
