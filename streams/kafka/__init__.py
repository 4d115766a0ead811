"""The runtime on Apache Kafka: a Faust worker."""
