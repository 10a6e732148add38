# One service on 127.0.0.1:8080, with its models in a volume:  docker compose -f docker/compose.yaml up
services:
  quantrank:
    image: ${QUANTRANK_IMAGE:-quantrank}
    build:
      context: ..
    ports:
      - 127.0.0.1:${QUANTRANK_PORT:-8080}:8080
    environment:
      # Each is passed on only if it is set where compose runs.
      - QUANTRANK_API_KEY
      - QUANTRANK_LOG_FORMAT
    volumes:
      - models:/models
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Longer than --grace-seconds, so that accepted solves finish.
    stop_grace_period: 30s
    restart: unless-stopped

volumes:
  models:
