blueprint:
  name: "streamseg: an appliance has finished"
  description: Sends a notice, or does what you choose, once for each cycle that finishes.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    finished:
      name: Appliance
      description: The meter's "Cycle finished" entity.
      selector:
        entity:
          filter: {integration: mqtt, domain: event}
    actions:
      name: What to do
      description: >-
        Templates can use `message`, or make their own from `appliance`, `programme`, `minutes`,
        `energy_wh`, `cost` and `currency`. The last two are none without a price.
      default:
        - action: notify.notify
          data:
            message: "{{ message }}"
      selector:
        action:

# An action that waits must not cost the next finish its notice.
mode: parallel
max: 100

# With no `from` or `to`, this also sees two finishes that arrive in the same millisecond.
triggers:
  - trigger: state
    entity_id: !input finished

# The entity fires once for each finish. But it also shows its last one anew when it is set up, when
# it is available again, and when it is renamed.
conditions:
  - condition: template
    value_template: >-
      {% set old, new = trigger.from_state, trigger.to_state %}
      {{ old is not none and old.state != 'unavailable'
         and new is not none and new.attributes.get('event_type') == 'finished'
         and new.attributes.time != old.attributes.get('time') }}

actions:
  - variables:
      appliance: >-
        {{ device_attr(trigger.entity_id, 'name_by_user') or device_attr(trigger.entity_id, 'name') }}
      programme: "{{ trigger.to_state.attributes.get('programme') }}"
      minutes: "{{ (trigger.to_state.attributes.duration_s / 60) | round }}"
      energy_wh: "{{ trigger.to_state.attributes.energy_wh | round }}"
      cost: "{{ trigger.to_state.attributes.get('cost') }}"
      currency: "{{ trigger.to_state.attributes.get('currency') }}"
  - variables:
      message: >-
        {{ appliance }} has finished. It took {{ minutes }} min and used {{ energy_wh }} Wh
        {{- '' if cost is none else ', for %.2f %s' % (cost, currency) }}.
  - sequence: !input actions
