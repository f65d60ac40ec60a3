# From the project's root: docker build -f deploy/Dockerfile -t nanoate .
FROM debian:12 AS build
WORKDIR /src
COPY . .
RUN ./dev package

FROM debian:12-slim
COPY --from=build /src/build/nanoate_*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/nanoate_*.deb \
  && rm -rf /tmp/nanoate_*.deb /var/lib/apt/lists/*
USER nanoate
WORKDIR /var/lib/nanoate
VOLUME /var/lib/nanoate
EXPOSE 7345 7346
CMD ["nanoate-server", "--config", "/etc/nanoate/server.conf"]
