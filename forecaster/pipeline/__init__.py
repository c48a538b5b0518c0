"""The use cases: ingest, issue, verify, retrain."""
