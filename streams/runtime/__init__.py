"""Running a fold live: the embedded monitor, and the parts that it shares with the Kafka worker."""
