# From the repository's root: docker build -f deploy/Dockerfile -t candies .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY worker worker
RUN python -m venv /opt/candies \
    && /opt/candies/bin/pip install --no-cache-dir -c constraints.txt ".[registry]"

FROM python:3.11-slim
COPY --from=build /opt/candies /opt/candies
# Only /tmp need be writable: the compiled detector is cached there.
ENV PATH=/opt/candies/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    CANDIES_MONITORING__HOST=0.0.0.0
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["candies"]
CMD ["run"]
