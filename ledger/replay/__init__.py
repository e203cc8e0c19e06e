"""From the input tables to a `Projection`: measure each group, keep the results, and load them for SQL."""
