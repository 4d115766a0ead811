# The same stack, for running from this directory with deploy/.env. It needs Compose 2.20 or later.
# It sets no `name`: the project, and so the volumes, stay those of COMPOSE_PROJECT_NAME or of this directory.
include:
  - ../docker-compose.yml
