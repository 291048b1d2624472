# From the repository's root: docker build -f deploy/Dockerfile -t doss .

FROM golang:1.26 AS build
# The image's own Go may be older than go.mod asks for.
ENV GOTOOLCHAIN=auto CGO_ENABLED=0
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN go build -trimpath -ldflags "-s -w -X main.release=${VERSION}" -o /out/doss ./cmd/doss && mkdir /out/empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/doss /usr/local/bin/doss
COPY --from=build --chown=65532:65532 /out/empty /data
COPY --from=build --chown=65532:65532 /out/empty /tmp
USER 65532:65532
ENV PATH=/usr/local/bin DOSS_DIR=/data DOSS_LISTEN=:9400 DOSS_S3_LISTEN=:9000
VOLUME /data
EXPOSE 9400 9000
ENTRYPOINT ["doss"]
CMD ["up"]
