"""Runs inside Home Assistant's own Python: its core, its MQTT integration and its recorder.

There is no front end and no discovery of the network. Each line on standard input is a JSON list:
the name of a method of Host, then its arguments. The result comes back as one line of JSON.
"""

import asyncio
import json
import logging
import sys
from datetime import UTC, datetime

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.config import async_hass_config_yaml
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.helpers import device_registry, recorder
from homeassistant.setup import async_setup_component


class Host:
    def __init__(self, folder):
        self._hass = core.HomeAssistant(folder)
        self._changes, self._notifications = [], []
        self._started = datetime.now(UTC)

    async def start(self, broker_port):
        hass = self._hass
        hass.config.skip_pip = True
        loader.async_setup(hass)
        config = await async_hass_config_yaml(hass)
        hass.config_entries = config_entries.ConfigEntries(hass, config)
        await loader.async_get_custom_components(hass)
        await bootstrap.async_load_base_functionality(hass)
        await self._set_up("homeassistant", config)
        await async_process_ha_core_config(hass, config.get("homeassistant") or {})
        hass.bus.async_listen("state_changed", self._on_change)
        hass.services.async_register("notify", "notify", self._on_notify)
        await self._set_up("http", config)
        if "recorder" in config:
            recorder.async_initialize_recorder(hass)
            await self._set_up("recorder", config)
        if not hass.config_entries.async_entries("mqtt"):
            await self._add_broker(broker_port)
        for domain in ("mqtt", *config):
            await self._set_up(domain, config)
        await hass.async_start()

    async def stop(self):
        await self._hass.async_stop(force=True)

    async def states(self):
        return {state.entity_id: _describe(state) for state in self._hass.states.async_all()}

    async def devices(self):
        return sorted(each.name for each in device_registry.async_get(self._hass).devices.values())

    async def changes(self, entity_id):
        return [state for changed_id, state in self._changes if changed_id == entity_id]

    async def notifications(self):
        return self._notifications

    async def booked(self, entity_id):
        from homeassistant.components.sensor.recorder import compile_statistics

        def compile_until_now():
            with recorder.session_scope(hass=self._hass) as session:
                return compile_statistics(self._hass, session, self._started, datetime.now(UTC))

        instance = recorder.get_instance(self._hass)
        await instance.async_block_till_done()
        results = (await instance.async_add_executor_job(compile_until_now)).platform_stats
        return next(r["stat"]["sum"] for r in results if r["meta"]["statistic_id"] == entity_id)

    async def set_state(self, entity_id, state, attributes):
        self._hass.states.async_set(entity_id, state, attributes)

    async def call(self, domain, service, data):
        await self._hass.services.async_call(domain, service, data, blocking=True)

    async def _set_up(self, domain, config):
        if not await async_setup_component(self._hass, domain, config):
            raise RuntimeError(f"{domain} could not be set up")

    async def _add_broker(self, port):
        """Through the same dialogue that a user fills in."""
        dialogues = self._hass.config_entries.flow
        form = await dialogues.async_init("mqtt", context={"source": "user"})
        answers = {"broker": "127.0.0.1", "port": port}
        outcome = await dialogues.async_configure(form["flow_id"], answers)
        if outcome["type"] != "create_entry":
            raise RuntimeError(f"the broker was not added: {outcome}")

    @core.callback
    def _on_change(self, event):
        if state := event.data["new_state"]:
            self._changes.append((state.entity_id, _describe(state)))

    @core.callback
    def _on_notify(self, call):
        self._notifications.append(call.data["message"])


def _describe(state):
    return {**state.attributes, "state": state.state}


async def serve(folder):
    host = Host(folder)
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, *arguments = json.loads(line)
        print(json.dumps(await getattr(host, name)(*arguments), default=str), flush=True)
    await host.stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(name)s %(message)s")
    asyncio.run(serve(sys.argv[1]))
