# From the repository's root:
#
#   docker build -f deploy/Dockerfile -t histone .
#   docker build -f deploy/Dockerfile -t histone --build-arg BINARY=target/release/histone .
#
# The first compiles the source. The second takes a static binary, and needs no other image. Podman needs
# --format docker, since its own format has no ONBUILD.
ARG BINARY=
ARG RUST_IMAGE=rust:1-bookworm

# The classic builder runs every stage, needed or not. So the two ways are ONBUILD steps, which run only in
# the stage that is chosen, and the Rust image gives way to scratch when there is a binary.
ARG NO_RUST=${BINARY:+scratch}
ARG WAY=${BINARY:+prebuilt}

FROM ${NO_RUST:-$RUST_IMAGE} AS source
ONBUILD COPY . /src
ONBUILD RUN cd /src \
    && cargo rustc --locked --release -p histone --bin histone -- -C target-feature=+crt-static -C strip=symbols \
    && cp target/release/histone /histone

FROM scratch AS prebuilt
ONBUILD ARG BINARY
ONBUILD COPY ${BINARY} /histone

FROM ${WAY:-source} AS build
# Without a shell, this is the way to make a folder.
WORKDIR /folders/data
WORKDIR /folders/scratch
WORKDIR /folders/tmp

FROM scratch
# A new volume takes its owner from the folder that it covers.
COPY --from=build --chown=65532:65532 /folders /
COPY --from=build /histone /usr/local/bin/histone
USER 65532:65532
WORKDIR /data
EXPOSE 50051
ENTRYPOINT ["/usr/local/bin/histone"]
CMD ["--help"]
