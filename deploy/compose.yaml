# Put server.pem and server.key, readable for the container's user, into deploy/tls. Then:
#   docker compose run --rm nanoate nanoate token create admin --role admin
#   docker compose up -d
services:
  nanoate:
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

volumes:
  data:
