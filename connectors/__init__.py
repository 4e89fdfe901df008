"""Records in: files, decoding and ordering. Nothing here knows an estimator."""
