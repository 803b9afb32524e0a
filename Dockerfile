ARG RUST_IMAGE=rust:1.95.0-slim-bookworm
ARG RUNTIME_IMAGE=debian:12.11-slim

# The workspace with empty targets. It stays the same when only code changes, so the layer that
# compiles the dependencies is reused.
FROM ${RUST_IMAGE} AS skeleton
WORKDIR /source
COPY . .
RUN find . -type f ! -name 'Cargo.*' ! -name lib.rs ! -name main.rs \
        ! -path '*/benches/*' ! -path '*/examples/*' -delete \
    && find . -type d -empty -delete \
    && echo 'fn main() {}' | find . -name '*.rs' -exec tee {} +

FROM ${RUST_IMAGE} AS build
WORKDIR /source
COPY --from=skeleton /source .
RUN cargo build --release --locked --package gutenberg
COPY . .
# Cargo goes by the files' times, and the real sources are older than the empty ones.
RUN find . -name target -prune -o -name '*.rs' -exec touch {} + \
    && cargo build --release --locked --package gutenberg

FROM ${RUNTIME_IMAGE}
COPY --from=build /source/target/release/gutenberg /usr/local/bin/gutenberg
USER 65534:65534
EXPOSE 9464
# The image has no curl, and bash can ask by itself.
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["bash", "-c", \
    "exec 3<>/dev/tcp/127.0.0.1/9464 && printf 'GET /healthz HTTP/1.0\\r\\nHost: localhost\\r\\n\\r\\n' >&3 && grep -q '^HTTP/1.. 200' <&3"]
ENTRYPOINT ["gutenberg"]
# This needs GUTENBERG_TOKEN. compose.yaml publishes the port on loopback and opts out instead.
CMD ["serve", "--listen", "0.0.0.0:9464"]
