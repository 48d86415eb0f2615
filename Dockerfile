FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" -o /portner ./cmd/portner

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /portner /portner
USER 65532:65532
ENV PORTNER_ADMIN_LISTEN=:9090
EXPOSE 8080 9090
ENTRYPOINT ["/portner"]
CMD ["serve"]
