"""Kafka topics, read and written with kafka-python."""
