# A venue with traders and monitoring, for this machine only. See docs/operating/deployment.md.
name: cube

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local} # which rotates its files

services:
  venue:
    <<: *confined
    build: ..
    init: true
    read_only: true
    stop_grace_period: 60s # for the last snapshot
    volumes:
      - config:/config
      - data:/data
    ports:
      - 127.0.0.1:9001:9001 # the gateway
      - 127.0.0.1:9100:9100 # the console, the API and the metrics
      - 127.0.0.1:9200:9200 # the feed, over TCP

  bots:
    <<: *confined
    build: ..
    init: true
    read_only: true
    # XYZ and TUV stay quiet, for your own orders.
    command: [cube, bots, --gateway, "venue:9001", --underlying, QRS, --json]
    healthcheck: {disable: true}
    volumes:
      - config:/config:ro
    depends_on:
      venue: {condition: service_healthy}

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.2
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./prometheus/targets.yml:/etc/prometheus/targets.yml:ro
      - metrics:/prometheus
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    <<: *confined
    image: grafana/grafana:12.4.15
    environment:
      # Anyone who reaches the port may look. Nobody can log in, so the default password opens nothing.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/venue.json
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/cube.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/cube.yml:ro
      - ./grafana/venue.json:/etc/grafana/dashboards/venue.json:ro
    ports:
      - 127.0.0.1:3000:3000

volumes:
  config:
  data:
  metrics:
