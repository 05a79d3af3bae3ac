# Three NATS servers and two workers:
#   NATS_PASSWORD=... docker compose -f deploy/nats/compose.yml up --build --detach
# More workers: add --scale worker=4. Publishers use nats://volmon:PASSWORD@127.0.0.1:4222,
# with the password percent-encoded.

x-server: &server
  image: nats:2.15-alpine
  restart: unless-stopped
  entrypoint: [sh, /etc/nats/start.sh]
  command: [--config, /etc/nats/server.conf]

x-variables: &variables
  NATS_LISTEN: 0.0.0.0:4222
  NATS_CLUSTER_LISTEN: 0.0.0.0:6222
  NATS_ROUTES: '["nats://nats-1:6222", "nats://nats-2:6222", "nats://nats-3:6222"]'
  NATS_STORE: '"/data"'
  NATS_PASSWORD: ${NATS_PASSWORD:?choose a password for NATS}

services:
  nats-1:
    <<: *server
    environment: {<<: *variables, NATS_NAME: nats-1}
    ports: ["127.0.0.1:4222:4222"]
    volumes: [".:/etc/nats:ro", "nats-1:/data"]
    networks: {default: {aliases: [nats]}}

  nats-2:
    <<: *server
    environment: {<<: *variables, NATS_NAME: nats-2}
    volumes: [".:/etc/nats:ro", "nats-2:/data"]
    networks: {default: {aliases: [nats]}}

  nats-3:
    <<: *server
    environment: {<<: *variables, NATS_NAME: nats-3}
    volumes: [".:/etc/nats:ro", "nats-3:/data"]
    networks: {default: {aliases: [nats]}}

  worker:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    stop_grace_period: 90s
    deploy: {replicas: 2}
    depends_on: [nats-1, nats-2, nats-3]
    environment:
      VOLMON_BUS: nats://nats:4222  # the name of all three servers
      VOLMON_SECURITY__USERNAME: volmon
      VOLMON_SECURITY__PASSWORD: ${NATS_PASSWORD}
      VOLMON_STATE: ""  # JetStream keeps the state
    ports: ["127.0.0.1::8790"]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  nats-1:
  nats-2:
  nats-3:
