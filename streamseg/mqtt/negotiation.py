"""What to offer in the next CONNECT, when the broker turned the last one down.

A broker states its limits only once it accepts a connection, and it refuses one whose will goes
past them. One that does not speak MQTT 5 may say so, or may just hang up.
"""

from streamseg.mqtt.client import Version, versions_to_try
from streamseg.mqtt.limits import Limits
from streamseg.mqtt.reasons import (
    QOS_NOT_SUPPORTED,
    RETAIN_NOT_SUPPORTED,
    UNSUPPORTED_VERSION,
    Reason,
)
from streamseg.settings.model import MqttSettings

# One may be a broker that is starting up, which is no reason to give up what MQTT 5 offers.
_HANG_UPS = 2


class Negotiation:
    def __init__(self, mqtt: MqttSettings) -> None:
        self._versions = versions_to_try(mqtt)
        self._hang_ups = 0
        self._has_spoken_5 = False
        self.version: Version = self._versions[0]
        self.limits = Limits()

    def accepted(self, limits: Limits) -> None:
        self.limits, self._hang_ups = limits, 0
        self._has_spoken_5 = self.version == "5"

    def turned_down(self, reason: Reason | None) -> bool:
        """Tells whether there is something else to try before it is worth a complaint."""
        code = reason.code if reason else None
        if code == RETAIN_NOT_SUPPORTED and self.limits.retain:
            self.limits = self.limits._replace(retain=False)
            return True
        if code == QOS_NOT_SUPPORTED and self.limits.qos:
            self.limits = self.limits._replace(qos=0)
            return True
        if self.version == self._versions[-1]:
            self.version, self._hang_ups = self._versions[0], 0
            return False
        if code is None and not self._has_spoken_5:
            self._hang_ups += 1
            if self._hang_ups < _HANG_UPS:
                return True
        elif code != UNSUPPORTED_VERSION:
            return False
        self.version = self._versions[-1]
        return True
