# Three replicas behind HAProxy on 127.0.0.1:8080, sharing one store:  docker compose -f docker/compose.scale.yaml up
services:
  balancer:
    image: ${HAPROXY_IMAGE:-haproxy:3.0}
    command: [haproxy, -db, -f, /usr/local/etc/haproxy/haproxy.cfg]
    ports:
      - 127.0.0.1:${QUANTRANK_PORT:-8080}:8080
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    depends_on: [quantrank]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Finishes the requests in flight before it stops.
    stop_signal: SIGUSR1
    stop_grace_period: 30s
    restart: unless-stopped

  quantrank:
    image: ${QUANTRANK_IMAGE:-quantrank}
    build:
      context: ..
    deploy:
      replicas: 3
    # Each replica sizes its memory budget by this. Without it, each would count on the whole machine.
    mem_limit: ${QUANTRANK_REPLICA_MEMORY:-4g}
    environment:
      # Each is passed on only if it is set where compose runs.
      - QUANTRANK_API_KEY
      - QUANTRANK_LOG_FORMAT
    volumes:
      - models:/models
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    restart: unless-stopped

volumes:
  models:
