# From the repository's root: docker build -f deploy/Dockerfile -t scopegate:0.1.0 .
FROM rust:1-alpine AS build
RUN apk add --no-cache ca-certificates musl-dev
WORKDIR /src
COPY . .
RUN CARGO_PROFILE_RELEASE_STRIP=true cargo install --locked --path . --root /out

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/bin/scopegate /scopegate
USER 65532:65532
ENTRYPOINT ["/scopegate"]
