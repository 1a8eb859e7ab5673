FROM node:24-bookworm-slim AS build
WORKDIR /build
COPY . .
RUN node scripts/set-up.js && npm prune --omit=dev --omit=peer --ignore-scripts

FROM node:24-bookworm-slim
WORKDIR /opt/headgate
COPY --from=build /build/package.json package.json
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/avro avro
COPY --from=build /build/bin bin
COPY --from=build /build/dist dist
COPY --from=build /build/web web
COPY --from=build /build/config/container.conf /etc/headgate/flume.conf
RUN install -d -o node -g node /var/lib/headgate
USER node
VOLUME /var/lib/headgate
EXPOSE 4141 4444 41414
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:41414/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["node", "/opt/headgate/bin/headgate.js"]
CMD ["agent", "-f", "/etc/headgate/flume.conf", "--data-dir", "/var/lib/headgate", "--admin-host", "0.0.0.0", "--admin-port", "41414", "--shutdown-timeout", "8s"]
