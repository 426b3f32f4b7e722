# From the repository's root: docker build -f deploy/Dockerfile -t candies .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY worker worker
RUN python -m venv /opt/candies \
    && /opt/candies/bin/pip install --no-cache-dir -c constraints.txt ".[registry]"
# The detector is compiled for any CPU of this architecture, and on x86 also for any that has AVX2.
ENV NUMBA_CACHE_DIR=/opt/candies/compiled NUMBA_CPU_NAME=generic
RUN /opt/candies/bin/python -m candies.novelty.precompile
RUN [ "$(uname -m)" != x86_64 ] \
    || NUMBA_CPU_FEATURES=+avx2,+bmi,+bmi2,+fma,+lzcnt,+popcnt /opt/candies/bin/python -m candies.novelty.precompile

FROM python:3.11-slim
COPY --from=build /opt/candies /opt/candies
# Only /tmp need be writable. A worker loads the best of the compiled detectors that its CPU can run.
ENV PATH=/opt/candies/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/candies/compiled \
    CANDIES_MONITORING__HOST=0.0.0.0
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["candies"]
CMD ["run"]
