"""From a chain to its generating functions: strips, the renewal graph, and proofs."""
