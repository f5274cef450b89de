"""Plain descriptions of models and questions, their checks, and the oracle."""
