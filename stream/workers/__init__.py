"""Several processes on one pipeline. Kafka shares out the partitions, keeps their state and fences old
owners."""
