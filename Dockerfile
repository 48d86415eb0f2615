FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" -o /portner ./cmd/portner && mkdir -m 700 /data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /portner /portner
# For one container without Redis: mount a volume here, and set PORTNER_DATA_DIR=/data.
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV PORTNER_ADMIN_LISTEN=:9090
EXPOSE 8080 9090
ENTRYPOINT ["/portner"]
CMD ["serve"]
