# One server. docs/deployment.md lists the variables.
#   docker compose up -d
#   docker compose exec server cat /state/url
services:
  server:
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
    user: ${SERVER_USER:-10001:10001}
    environment:
      ISOSTREAM_CACHE: ${CACHE:-2G}
      ISOSTREAM_LOG: ${ISOSTREAM_LOG:-info}
    ports: ["${PUBLISH:-127.0.0.1:7878}:7878"]
    volumes:
      # Docker fills the empty volume `demo` from the image.
      - ${DATA:-demo}:/data:ro
      - state:/state
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

volumes:
  demo:
  state:
