import com.fasterxml.jackson.annotation.JsonIgnoreProperties;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.Properties;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.TimeWindows;

/**
 * A peer like those of kafka_peers.py, with their arguments: BROKER TOPIC EVENTS FOLDER.
 *
 * <p>It decodes each event and counts by user and day, with a thread for each core and otherwise Kafka Streams'
 * defaults: RocksDB behind a cache, and a changelog. The topic is keyed by user, so nothing is repartitioned.
 */
public class Counts {
    @JsonIgnoreProperties(ignoreUnknown = true)
    public static class Event {
        public String time, user, action, category, outcome, host, resource, src_ip, country, sender;
        public Long bytes, count, attachments;
    }

    private static final ObjectReader READER = new ObjectMapper().readerFor(Event.class);
    private static final AtomicLong SEEN = new AtomicLong();
    private static volatile long began, cpuBefore;

    public static void main(String[] arguments) {
        long wanted = Long.parseLong(arguments[2]);
        Properties settings = new Properties();
        settings.put(StreamsConfig.APPLICATION_ID_CONFIG, "peer-" + UUID.randomUUID());
        settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, arguments[0]);
        settings.put(StreamsConfig.STATE_DIR_CONFIG, arguments[3]);
        settings.put(StreamsConfig.NUM_STREAM_THREADS_CONFIG, Runtime.getRuntime().availableProcessors());

        Serde<Event> events = Serdes.serdeFrom((topic, event) -> null, (topic, value) -> decode(value));
        StreamsBuilder builder = new StreamsBuilder();
        builder.stream(arguments[1], Consumed.with(Serdes.String(), events).withTimestampExtractor(
                        (record, latest) -> Instant.parse(((Event) record.value()).time).toEpochMilli()))
                .peek((user, event) -> count(wanted))
                .groupByKey()
                .windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofDays(1), Duration.ofHours(2)))
                .count();
        new KafkaStreams(builder.build(), settings).start();
    }

    private static Event decode(byte[] value) {
        try {
            return READER.readValue(value);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    /** Ends the process after so many events. What it has not yet stored by then costs it nothing. */
    private static void count(long wanted) {
        long seen = SEEN.incrementAndGet();
        if (seen == 1) {
            began = System.nanoTime();
            cpuBefore = cpu();
        }
        if (seen == wanted) {
            System.out.printf(Locale.ROOT, "{\"events\": %d, \"seconds\": %f, \"cpu_seconds\": %f}%n",
                    seen, (System.nanoTime() - began) / 1e9, (cpu() - cpuBefore) / 1e9);
            Runtime.getRuntime().halt(0);
        }
    }

    private static long cpu() {
        return ProcessHandle.current().info().totalCpuDuration().orElseThrow().toNanos();
    }
}
