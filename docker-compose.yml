# Kafka, two workers, the demo's feed, Prometheus, Alertmanager and Grafana. See docs/how-to/deployment.md.

name: kronevagt # Volumes are named after it, so the journal is found whatever the clone's directory is called.

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-kronevagt: &kronevagt
  <<: *service
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true

x-worker: &worker
  <<: *kronevagt
  command:
    - kronevagt
    - serve
    - --broker=kafka:19092
    - --topic-prefix=${TOPIC_PREFIX:-kronevagt-demo.}
    - --host=0.0.0.0
    - --tokens=/secrets/workers/tokens.json
    - --seal-key=/secrets/workers/seal-key.pem
    - --history=/history/${TOPIC_PREFIX:-kronevagt-demo.}store # Each set of topics has a journal, and so a history.
  volumes: ["tokens:/secrets/workers:ro", "history:/history"]
  networks:
    default: {aliases: [workers]}
  stop_grace_period: 60s # For the last checkpoint.
  healthcheck:
    test: [CMD, python, /opt/deploy/health.py, ready, "http://127.0.0.1:8460"]
    interval: 10s
    timeout: 10s
    retries: 6
    start_period: 120s
  depends_on:
    kafka: {condition: service_healthy}
    tokens: {condition: service_completed_successfully}

services:
  kafka:
    <<: *service
    image: apache/kafka:4.3.2
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://:29093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:29093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
      CLUSTER_ID: a3JvbmV2YWd0LXN0YWNrMQ
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 60s
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 20s
      timeout: 20s
      retries: 6
      start_period: 60s

  # Makes the stack's own tokens, its seal key and Grafana's password at the first start, and ends.
  tokens:
    <<: *kronevagt
    restart: "no"
    command: [sh, /opt/deploy/tokens.sh, /secrets, "${TOPIC_PREFIX:-kronevagt-demo.}"]
    environment:
      GRAFANA_PASSWORD: ${GRAFANA_PASSWORD:-}
    volumes:
      - tokens:/secrets/workers
      - prometheus-token:/secrets/prometheus
      - demo-tokens:/secrets/demo
      - grafana-password:/secrets/grafana

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:8460:8460"]

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:8462:8460"]

  demo:
    <<: *kronevagt
    command:
      - kronevagt
      - demo
      - --broker=kafka:19092
      - --topic-prefix=kronevagt-demo. # Never TOPIC_PREFIX: made-up trades must not reach a real journal.
      - --url=http://workers:8460
      - --token-dir=/secrets/demo
    deploy:
      replicas: ${DEMO_REPLICAS:-1}
    volumes: ["demo-tokens:/secrets/demo:ro"]
    healthcheck:
      test: [CMD, python, /opt/deploy/health.py, fed, "http://workers:8460", /secrets/demo/risk-1]
      interval: 15s
      timeout: 10s
      retries: 4
      start_period: 120s
    depends_on:
      worker-1: {condition: service_healthy}
      worker-2: {condition: service_healthy}

  # It does not wait for the workers, so that it can tell when they fail to start.
  prometheus:
    <<: *service
    image: prom/prometheus:v3.13.2
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.external-url=http://127.0.0.1:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus-token:/secrets/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      retries: 6
      start_period: 60s
    depends_on:
      tokens: {condition: service_completed_successfully}

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    entrypoint: [sh, /etc/alertmanager/start.sh, /alertmanager]
    command:
      - --cluster.listen-address=
      - --web.external-url=http://127.0.0.1:9093
    environment:
      ALERT_WEBHOOK: ${ALERT_WEBHOOK:-}
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]
      interval: 10s
      timeout: 5s
      retries: 6

  grafana:
    <<: *service
    image: grafana/grafana:12.4.15
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana/password
      GF_SERVER_ROOT_URL: http://127.0.0.1:3000
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/boards/limits.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/boards:/etc/grafana/boards:ro
      - grafana-password:/secrets/grafana:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      retries: 6
      start_period: 120s
    depends_on:
      prometheus: {condition: service_healthy}
      tokens: {condition: service_completed_successfully}

volumes:
  kafka:
  history:
  tokens:
  prometheus-token:
  demo-tokens:
  grafana-password:
  prometheus:
  alertmanager:
  grafana:
