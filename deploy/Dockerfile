# The server, with the browser's viewer. From the project's root: docker build -f deploy/Dockerfile -t isostream .

# The build image needs Rust from rustup, a C compiler, and apt.
# The runtime image needs bash, and a C library that is no older.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
# Without `readers` it builds sooner, and cannot ingest DICOM, HDF5, NetCDF, TIFF or Zarr.
ARG FEATURES=server,readers
# The Snappy codec in Zarr's Blosc is C++, and Rust's slim image has no compiler for that.
RUN case "$FEATURES" in *readers*) command -v c++ \
    || { apt-get update -qq && apt-get install -qq --no-install-recommends g++; } ;; esac
WORKDIR /source
COPY . .
# With `as-is` the image gets the viewer that is in cli/web/, or none. The build then needs neither rustup nor apt for it.
ARG WEB_VIEWER=build
RUN [ "$WEB_VIEWER" = as-is ] || { bash scripts/web && rm -r target; }
RUN CARGO_PROFILE_RELEASE_STRIP=true cargo build --release --locked --no-default-features --features "$FEATURES" \
    && install -D -t /out/usr/local/bin target/release/isostream deploy/isostream-health \
    && install -d /out/data \
    && /out/usr/local/bin/isostream demo -o /out/data/gyroid.isostore \
    && chmod -R a+rX /out \
    && rm -r target

FROM ${RUNTIME_IMAGE}
COPY --from=build /out /
# Any user may write here, so that the server can run as the one who owns the data.
RUN install -d -m 1777 /state
USER 10001:10001
# The URL holds the token, so it goes into a file and not into the container's log.
ENV ISOSTREAM_DATA=/data \
    ISOSTREAM_LISTEN=0.0.0.0:7878 \
    ISOSTREAM_LOG_FORMAT=json \
    ISOSTREAM_TOKEN_FILE=/state/tokens \
    ISOSTREAM_URL_FILE=/state/url
EXPOSE 7878
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["isostream-health"]
ENTRYPOINT ["isostream"]
CMD ["serve"]
