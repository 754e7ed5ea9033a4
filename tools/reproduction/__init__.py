"""The results of Esirgen and Bickers, recomputed from the jobs in jobs/paper. See docs/paper.md."""
