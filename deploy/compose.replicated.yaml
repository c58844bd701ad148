# Two venues on a journal that three NATS nodes keep. Whichever claims the stream leads, and the other stands by.
# On one machine this is for rehearsing a failover. See docs/operating/deployment.md.
name: cube-replicated

x-nats: &nats
  image: nats:2.15.1-alpine
  restart: unless-stopped
  logging: {driver: local}
  healthcheck:
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
    interval: 5s
    start_period: 1m
  depends_on:
    setup: {condition: service_completed_successfully}

x-venue: &venue
  extends: {file: compose.yaml, service: venue}
  depends_on:
    nats-1: {condition: service_healthy}
    nats-2: {condition: service_healthy}
    nats-3: {condition: service_healthy}

services:
  setup:
    build: ..
    command: [sh, /etc/cube/configure.sh]
    healthcheck: {disable: true}
    volumes:
      - ./nats/configure.sh:/etc/cube/configure.sh:ro
      - config:/config

  nats-1:
    <<: *nats
    command: [nats-server, --config, /etc/nats/nats-server.conf, --name, nats-1]
    volumes:
      - &nats-config ./nats/nats-server.conf:/etc/nats/nats-server.conf:ro
      - &nats-secrets config:/etc/nats/shared:ro
      - nats-1:/data

  nats-2:
    <<: *nats
    command: [nats-server, --config, /etc/nats/nats-server.conf, --name, nats-2]
    volumes: [*nats-config, *nats-secrets, "nats-2:/data"]

  nats-3:
    <<: *nats
    command: [nats-server, --config, /etc/nats/nats-server.conf, --name, nats-3]
    volumes: [*nats-config, *nats-secrets, "nats-3:/data"]

  venue-a:
    <<: *venue

  venue-b:
    <<: *venue
    volumes: ["data-b:/data"]
    ports: !override
      - 127.0.0.1:9011:9001
      - 127.0.0.1:9110:9100
      - 127.0.0.1:9210:9200

  prometheus:
    extends: {file: compose.yaml, service: prometheus}
    volumes:
      - ./prometheus/targets.replicated.yml:/etc/prometheus/targets.yml:ro

  grafana:
    extends: {file: compose.yaml, service: grafana}
    volumes:
      - ./grafana/replication.json:/etc/grafana/dashboards/replication.json:ro

volumes:
  config:
  data:
  data-b:
  metrics:
  nats-1:
  nats-2:
  nats-3:
