# Ports are published on 127.0.0.1 alone, because the broker and the dashboard ask for no login.
name: streamseg

x-streamseg: &streamseg
  build: .
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - state:/var/lib/streamseg
    - ./config/compose/streamseg.toml:/etc/streamseg.toml:ro

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - mosquitto:/mosquitto/data
      - ./config/compose/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./config/mosquitto/streamseg.conf:/etc/mosquitto/conf.d/streamseg.conf:ro

  streamseg:
    <<: *streamseg
    depends_on: [mosquitto]
    # A connect can hold the main loop for 40 s.
    stop_grace_period: 1m
    environment:
      STREAMSEG_CONFIG: /etc/streamseg.toml

  ui:
    <<: *streamseg
    profiles: [ui]
    command: [ui]
    depends_on: [streamseg]
    ports: ["127.0.0.1:9642:9642"]
    environment:
      STREAMSEG_CONFIG: /etc/streamseg.toml
      STREAMSEG_WEB__HOST: 0.0.0.0
      STREAMSEG_WEB__TOKEN: ${WEB_TOKEN:-}
    # The image's check asks the daemon, which is in another container.
    healthcheck:
      disable: true

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - prometheus:/prometheus
      - ./config/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./config/prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./config/compose/targets.yml:/etc/prometheus/targets.yml:ro

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    environment:
      # Viewers only, so that there is no default password to forget.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/streamseg.json
    volumes:
      - ./config/grafana/datasource.yml:/etc/grafana/provisioning/datasources/streamseg.yml:ro
      - ./config/grafana/provider.yml:/etc/grafana/provisioning/dashboards/streamseg.yml:ro
      - ./config/grafana/dashboard.json:/etc/grafana/dashboards/streamseg.json:ro

volumes:
  mosquitto:
  prometheus:
  state:
