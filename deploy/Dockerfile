# From the repository's root: docker build -f deploy/Dockerfile -t kronevagt .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/kronevagt && /opt/kronevagt/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11.14-slim-bookworm
# A new volume takes its owner from the directory that it is mounted on.
RUN useradd --uid 10001 --create-home kronevagt \
    && install -d -o kronevagt /secrets/workers /secrets/prometheus /secrets/demo /secrets/grafana /history
COPY --from=build /opt/kronevagt /opt/kronevagt
COPY --chown=kronevagt deploy/health.py deploy/tokens.sh /opt/deploy/
ENV PATH=/opt/kronevagt/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/kronevagt
EXPOSE 8460
CMD ["kronevagt", "--help"]
