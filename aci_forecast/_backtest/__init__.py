"""The one backtester: it picks the origins, keeps the ledger and calibrates for every wrapper."""
