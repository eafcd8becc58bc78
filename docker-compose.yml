# Postgres, Apache Kafka and each service. See docs/how-to/deploy.md.
name: muxplan

x-service: &service
  build: .
  user: "10001"
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    # The password goes apart from the URL, so that it may hold any character.
    MUXPLAN_DATABASE_URL: postgresql://muxplan@postgres/muxplan
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, for example in .env}
    MUXPLAN_KAFKA_BROKERS: kafka:9092
    MUXPLAN_DASHBOARD_URL: ${MUXPLAN_DASHBOARD_URL:-} # for the links in alerts
  depends_on:
    migrate: { condition: service_completed_successfully }
    kafka: { condition: service_healthy }
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
    interval: 15s
    timeout: 10s
    start_period: 60s
  logging:
    options: { max-size: 20m, max-file: "3" }

services:
  postgres:
    image: postgres:18
    user: postgres
    restart: unless-stopped
    command: [postgres, -c, max_connections=200]
    shm_size: 256m
    environment:
      POSTGRES_USER: muxplan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, for example in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, as the server that sets up a new folder answers on its socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=muxplan]
      interval: 5s
      start_period: 60s

  kafka:
    image: apache/kafka:4.2.0
    user: appuser
    restart: unless-stopped
    environment:
      CLUSTER_ID: bXV4cGxhbi1jbHVzdGVyMQ
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:9092"]
      interval: 20s
      timeout: 20s
      start_period: 60s

  migrate:
    <<: *service
    command: [run, migrate]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck: { disable: true }

  ingest:
    <<: *service
    command: [run, ingest, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${MUXPLAN_BIND:-127.0.0.1}:${MUXPLAN_API_PORT:-8000}:8000

  dashboard:
    <<: *service
    command: [run, dashboard, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${MUXPLAN_BIND:-127.0.0.1}:${MUXPLAN_PORT:-8501}:8000
    volumes:
      - /data # anonymous, so that each copy has a cache of its own

  consumer:
    <<: *service
    command: [run, consumer, --host, 0.0.0.0, --port, "8000"]

  relay:
    <<: *service
    command: [run, relay, --host, 0.0.0.0, --port, "8000"]

  detector:
    <<: *service
    command: [run, detector, --host, 0.0.0.0, --port, "8000"]

  poller:
    <<: *service
    command: [run, poller, --host, 0.0.0.0, --port, "8000"]

  optimiser:
    <<: *service
    command: [run, optimiser, --host, 0.0.0.0, --port, "8000"]
    volumes:
      - /data

volumes:
  postgres:
  kafka:
