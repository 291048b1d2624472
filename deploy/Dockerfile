# From the repository's root:
#   docker build -f deploy/Dockerfile -t doss .
#   docker build -f deploy/Dockerfile --target minio -t doss:minio .

# With FILES=prepared, nothing is pulled or compiled: the context is a directory that rootfs.sh has filled.
ARG FILES=compiled

FROM golang:1.26 AS compiled
# The image's own Go may be older than go.mod asks for.
ENV GOTOOLCHAIN=auto CGO_ENABLED=0
RUN apt-get update && apt-get install -y --no-install-recommends busybox-static curl ca-certificates
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN go build -trimpath -ldflags "-s -w -X main.release=${VERSION}" -o /doss ./cmd/doss && sh deploy/rootfs.sh /doss /out

FROM scratch AS prepared
COPY . /out

FROM ${FILES} AS files

FROM scratch AS base
COPY --from=files /out/root /
COPY --from=files --chown=65532:65532 /out/empty /data
COPY --from=files --chown=65532:65532 /out/empty /tmp
ENV PATH=/usr/local/bin:/usr/bin:/bin
VOLUME /data
ENTRYPOINT ["doss"]

# This one stands in for MinIO's image. It runs as root, as that does, since root owns the volumes that MinIO leaves.
FROM base AS minio
ENV DOSS_DIR=/data/.doss
EXPOSE 9000
CMD ["server"]

FROM base
USER 65532:65532
ENV DOSS_DIR=/data DOSS_LISTEN=:9400 DOSS_S3_LISTEN=:9000
EXPOSE 9400 9000
CMD ["up"]
