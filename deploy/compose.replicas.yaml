# HAProxy in front of several servers, which share their data and their tokens.
#   docker compose -f compose.replicas.yaml up -d
#   docker compose -f compose.replicas.yaml exec server cat /state/url
services:
  proxy:
    image: ${PROXY_IMAGE:-haproxy:2.8}
    command: [haproxy, -f, /etc/isostream/haproxy.cfg]
    user: 10002:10002
    ports: ["${PUBLISH:-127.0.0.1:7878}:7878"]
    volumes: ["./haproxy.cfg:/etc/isostream/haproxy.cfg:ro"]
    depends_on: [server]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  # Docker fills an empty volume from the image when it creates a container. Replicas are created together, and would
  # collide in doing that. So this one container comes first, and ends at once.
  fill-volumes:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      # Compose 1 passes an unset argument as an empty one, so the Dockerfile's defaults are repeated here.
      args:
        BUILD_IMAGE: ${BUILD_IMAGE:-rust:1.95-slim-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
        FEATURES: ${FEATURES:-server,readers}
        WEB_VIEWER: ${WEB_VIEWER:-build}
    image: ${SERVER_IMAGE:-isostream}
    entrypoint: ["true"]
    volumes: ["demo:/data:ro", "state:/state"]
    network_mode: none
    read_only: true
    cap_drop: [ALL]

  server:
    image: ${SERVER_IMAGE:-isostream}
    depends_on:
      fill-volumes: {condition: service_completed_successfully}
    user: ${SERVER_USER:-10001:10001}
    environment:
      ISOSTREAM_CACHE: ${CACHE:-2G}
      ISOSTREAM_LOG: ${ISOSTREAM_LOG:-info}
    deploy:
      replicas: ${REPLICAS:-2}
    volumes:
      - ${DATA:-demo}:/data:ro
      - state:/state
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

volumes:
  demo:
  state:
