"""Taking groups through their periods, in batches, from the start or from a checkpoint."""
