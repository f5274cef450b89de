"""Proofs that a law meets its chain's equations, and counterexamples where one does not."""
