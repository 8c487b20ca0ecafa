# Sign-ins, sudo and su, to offhabit. Each line goes as {"@timestamp": ..., "log": LINE}.
pipeline:
  inputs:
    - name: tail
      path: /var/log/auth.log,/var/log/secure
      tag: offhabit
      db: /var/spool/fluent-bit-offhabit.db
      mem_buf_limit: 50MB # past it, reading pauses
      # By default one line over 32 kB ends the reading of its file. Only a line that Kafka would refuse is skipped,
      # with a warning.
      buffer_max_size: 900k
      skip_long_lines: "on"

  outputs:
    - name: kafka
      match: offhabit
      brokers: 127.0.0.1:9092
      topics: offhabit.raw
      # While Kafka is away, never give up on a line.
      retry_limit: no_limits
      queue_full_retries: 0
      rdkafka.message.timeout.ms: 0
      rdkafka.request.required.acks: all
