"""What every block is built from: pipelines, staged values, folding and arithmetic."""
