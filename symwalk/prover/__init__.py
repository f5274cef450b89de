"""Proofs that two expressions in laws are equal, for all admissible values of their symbols."""
