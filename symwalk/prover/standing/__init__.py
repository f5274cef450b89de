"""What stands for a law in a proof: only what is itself proved."""
