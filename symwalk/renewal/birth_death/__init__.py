"""Steps of one whose weights depend on the level: products, sums, and the solutions of a
three-term recurrence."""
