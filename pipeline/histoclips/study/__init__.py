"""What connects batches and models over time: cards, history, comparison and monitoring."""
