"""What the `sweeps` command needs beyond the library. Each module loads on first use."""
