# The image that `task package` builds, for those who have Docker and no Go.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" -o /portner ./cmd/portner
RUN mkdir -m 700 /data && echo 'portner:x:65532:65532::/data:/sbin/nologin' >/passwd

FROM scratch
# For one container without Redis: mount a volume here, and set PORTNER_DATA_DIR=/data.
COPY --from=build --chown=65532:65532 /data /data
COPY --from=build /passwd /etc/passwd
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /portner /portner
LABEL org.opencontainers.image.title="Portner"
LABEL org.opencontainers.image.description="A login gateway for a web app"
USER 65532:65532
WORKDIR /
ENV PORTNER_ADMIN_LISTEN=:9090
EXPOSE 8080/tcp 9090/tcp
ENTRYPOINT ["/portner"]
CMD ["serve"]
