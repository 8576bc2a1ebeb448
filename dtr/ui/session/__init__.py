"""What one browser tab holds, and the work done for it."""
