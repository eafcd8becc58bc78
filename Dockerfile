FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/muxplan && /opt/muxplan/bin/pip install --no-cache-dir -c requirements.lock .

FROM python:3.11-slim
# rasterio's wheel links to libexpat, which the slim image lacks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home muxplan \
    && install --directory --owner muxplan /data
COPY --from=build /opt/muxplan /opt/muxplan
# /data holds only caches: predicted fields and compiled kernels.
ENV PATH=/opt/muxplan/bin:$PATH MUXPLAN_DATA_DIR=/data NUMBA_CACHE_DIR=/data/numba
USER 10001
WORKDIR /home/muxplan
ENTRYPOINT ["muxplan"]
CMD ["--help"]
