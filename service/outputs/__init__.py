"""Results on their way out. Each output has a folder of its own, so that a command loads only those that it uses."""
