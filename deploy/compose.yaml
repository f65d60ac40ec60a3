# Put server.pem and server.key, readable for the container's user, into deploy/tls. Then:
#   docker compose run --rm nanoate nanoate token create admin --role admin
#   docker compose up -d
#
# The profile `cluster` has PostgreSQL, two servers and a worker instead. It has not been run.
#   export POSTGRES_PASSWORD=...
#   docker compose run --rm server-a nanoate --db postgresql://nanoate@postgres/nanoate \
#     token create admin --role admin
#   docker compose up -d server-a server-b worker
services:
  nanoate: &nanoate
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: >-
      nanoate-server --config /etc/nanoate/server.conf --listen 0.0.0.0:7345 --http 0.0.0.0:7346
      --tls-cert /tls/server.pem --tls-key /tls/server.key
    ports:
      - "127.0.0.1:7345:7345"
      - "127.0.0.1:7346:7346"
    volumes:
      - data:/var/lib/nanoate
      - ./tls:/tls:ro
    tmpfs:
      - /tmp
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 40s
    restart: unless-stopped

  postgres:
    profiles: [cluster]
    image: postgres:15
    environment:
      POSTGRES_USER: nanoate
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, nanoate]
      interval: 2s
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped

  server-a: &member
    <<: *nanoate
    profiles: [cluster]
    command: >-
      nanoate-server --db postgresql://nanoate@postgres/nanoate --listen 0.0.0.0:7345
      --http 0.0.0.0:7346 --tls-cert /tls/server.pem --tls-key /tls/server.key
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:-}
    depends_on:
      postgres: {condition: service_healthy}
    volumes:
      - ./tls:/tls:ro

  server-b:
    <<: *member
    ports:
      - "127.0.0.1:7347:7345"

  worker:
    <<: *member
    command: nanoate-server --db postgresql://nanoate@postgres/nanoate --worker
    ports: []

volumes:
  data:
  postgres:
