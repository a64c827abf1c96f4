# docker compose -f docker/compose.yaml up --build, then open http://127.0.0.1:8080
name: rabbit-safe
services:
  simulation:
    build:
      context: ..
      dockerfile: docker/robot.Dockerfile
      target: simulation
    init: true
    ports:
      - "127.0.0.1:8080:8080"
