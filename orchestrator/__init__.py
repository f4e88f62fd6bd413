"""Live experiments: the cluster, its rumors and backends, the HTTP API, the web page and validation."""
