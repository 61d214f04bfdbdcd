# One server. docs/deployment.md lists the variables.
#   docker compose up -d
#   docker compose exec server cat /state/url
services:
  server:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args: [BUILD_IMAGE, RUNTIME_IMAGE, FEATURES]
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
