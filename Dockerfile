FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
ENV CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH
RUN mkdir -p /out/data \
    && go build -trimpath -buildvcs=false -o /out/skipq \
        -ldflags "-s -w ${VERSION:+-X skipq/internal/server.Version=$VERSION}" ./cmd/skipq \
    && cmd/skipq/packaging/licenses.sh >/out/THIRD-PARTY-LICENSES

FROM scratch
# For `skipq import` from a rediss:// URL, and for exporting traces over TLS.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/skipq /usr/bin/skipq
COPY --from=build /out/THIRD-PARTY-LICENSES /usr/share/doc/skipq/
COPY --from=build --chown=65532:65532 /out/data /data
COPY cmd/skipq/packaging/container.conf /etc/skipq/skipq.conf
USER 65532:65532
VOLUME /data
EXPOSE 6379
# Not CMD, which a flag given to `docker run` would replace, address and directory with it.
ENTRYPOINT ["/usr/bin/skipq", "/etc/skipq/skipq.conf"]
