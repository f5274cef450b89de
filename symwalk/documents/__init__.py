"""The files that users write: models and claims in TOML. They hold no code."""
