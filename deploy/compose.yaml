# Two replicas and Redis. Put the site's variables in .env beside this file,
# and point the load balancer at ports 8080 and 8081.
services:
  portner:
    build: ..
    env_file: .env
    environment:
      PORTNER_REDIS_URL: redis://redis:6379
    ports: ["127.0.0.1:8080-8081:8080"]
    deploy: {replicas: 2}
    depends_on: [redis]
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 45s

  redis:
    image: redis:7-alpine
    # Logouts must survive a restart, and must never be evicted.
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: [redis:/data]
    restart: unless-stopped

volumes:
  redis:
