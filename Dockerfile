# docker build --tag mcdos . && docker run --publish 127.0.0.1:11211:11211 mcdos -m 256
FROM debian:12-slim AS build
COPY scripts/lib/build-packages.txt /tmp/
RUN apt-get update && \
    sed 's/#.*//' /tmp/build-packages.txt | xargs apt-get install --yes --no-install-recommends
COPY . /src/
WORKDIR /src
RUN autoreconf --install && ./configure && make -j"$(nproc)" mcdos mcdos-ctl && \
    install --strip -D --target-directory=/out mcdos mcdos-ctl

FROM debian:12-slim
RUN apt-get update && \
    apt-get install --yes --no-install-recommends libevent-2.1-7 libjansson4 libsasl2-2 \
        libsasl2-modules libssl3 liburing2 libutf8proc2 libzstd1 && \
    rm -rf /var/lib/apt/lists/*
COPY --from=build /out/. /usr/local/bin/
# The user has the number that it has in memcached's image, which charts name. Some charts also
# give "memcached" as the command.
RUN groupadd --gid 11211 mcdos && \
    useradd --uid 11211 --gid 11211 --no-create-home --shell /usr/sbin/nologin mcdos && \
    install -d -o mcdos -g mcdos -m 700 /var/lib/mcdos /run/mcdos && \
    ln -s mcdos /usr/local/bin/memcached
ENV MCDOS_LISTEN=*
USER 11211:11211
EXPOSE 11211
ENTRYPOINT ["mcdos"]
