"""A local Apache Kafka node."""
