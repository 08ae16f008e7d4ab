"""The stress tests of accounts."""
