"""The settings in a workspace's `marginflow.toml`."""
