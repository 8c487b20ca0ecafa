# As fluent-bit.yaml, to a listener with TLS and SASL. The password comes from the variable KAFKA_PASSWORD.
pipeline:
  inputs:
    - name: tail
      path: /var/log/auth.log,/var/log/secure
      tag: offhabit
      db: /var/spool/fluent-bit-offhabit.db
      mem_buf_limit: 50MB # past it, reading pauses
      buffer_max_size: 900k
      skip_long_lines: "on"

  outputs:
    - name: kafka
      match: offhabit
      brokers: kafka-1.example.org:9093
      topics: offhabit.raw
      # While Kafka is away, never give up on a line.
      retry_limit: no_limits
      queue_full_retries: 0
      rdkafka.message.timeout.ms: 0
      rdkafka.request.required.acks: all
      # These are librdkafka's own settings: rsyslog takes them in confParam, and Vector in librdkafka_options.
      rdkafka.security.protocol: sasl_ssl
      rdkafka.ssl.ca.location: /etc/offhabit/authority.pem
      rdkafka.ssl.endpoint.identification.algorithm: https
      rdkafka.sasl.mechanism: SCRAM-SHA-512
      rdkafka.sasl.username: shipper
      rdkafka.sasl.password: ${KAFKA_PASSWORD}
