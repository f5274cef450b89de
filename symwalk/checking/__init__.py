"""A problem against the truth: its cases, the oracle for each kind of law, and the verdict."""
