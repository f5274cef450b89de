"""What customers meet in a steady queue: waits, sojourns, and the measures of performance."""
