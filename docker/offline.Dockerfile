# Synthesis and verification, with no ROS. From the root of the checkout:
#   docker build -f docker/offline.Dockerfile -t rabbit-offline .
#   docker run --rm -u "$(id -u)" -v "$PWD:/data" rabbit-offline verify rabbit
FROM python:3.12-slim
COPY . /src
# hadolint ignore=DL3013
RUN pip install --no-cache-dir "/src[offline]"
# Numba and Matplotlib keep caches under the home folder, and any user may write here.
ENV HOME=/tmp
USER 1000
WORKDIR /data
ENTRYPOINT ["rabbit-offline"]
CMD ["--help"]
