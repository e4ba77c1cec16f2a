"""What `import piperisk` offers: an assessment in memory, a review as the command makes it, and a finished run."""
