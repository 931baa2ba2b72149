"""Run by Home Assistant's own Python: its core with `modbus` and `template`, so no web server and no discovery."""

import asyncio
import json
import sys

from homeassistant import bootstrap, config, config_entries, core, loader, setup

_ALLOWED = {"homeassistant", "modbus", "template", "sensor", "binary_sensor"}


@core.callback
def report(event):
    state = event.data["new_state"]
    try:
        value = float(state.state)
    except ValueError:
        value = state.state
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
    for integration in ("modbus", "template"):
        assert await setup.async_setup_component(hass, integration, settings)
    await hass.async_block_till_done()
    await hass.async_start()
    await hass.async_block_till_done()
    assert {part for each in hass.config.components for part in each.split(".")} <= _ALLOWED, hass.config.components
    await asyncio.Event().wait()


asyncio.run(main(sys.argv[1]))
